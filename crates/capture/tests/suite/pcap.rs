use danelaw_lab::packets::{self, Link};

use super::*;

fn wires() -> Vec<Vec<u8>> {
    iteration(&tree(), "www.example.com", Type::A).iter().map(Message::encode).collect()
}

#[track_caller]
fn assert_secure(file: &[u8]) {
    assert_gives(file, "www.example.com", Type::A, Status::Secure, Outcome::Answer);
}

#[test]
fn every_link_type_is_read_in_both_formats_and_families() {
    for link in Link::ALL {
        for ipv6 in [false, true] {
            let noise =
                [packets::udp(ipv6, 443, &[0x80; 99]), packets::tcp(ipv6, 443, 1, false, &[7; 99]), vec![1, 2, 3]];
            let all: Vec<_> =
                noise.into_iter().chain(wires().iter().map(|wire| packets::udp(ipv6, 5_353, wire))).collect();
            for file in [packets::pcap(link, NOW, &all), packets::pcapng(link, NOW, &all)] {
                assert_secure(&file);
                assert_eq!(Recording::read(file.as_slice()).unwrap().time(), Some(NOW));
            }
        }
    }
}

#[test]
fn fragments_are_put_together_in_any_order() {
    for ipv6 in [false, true] {
        let mut all: Vec<_> = wires()
            .iter()
            .zip(1..)
            .flat_map(|(wire, id)| packets::fragments(&packets::udp(ipv6, 53, wire), id, 64))
            .collect();
        all.reverse();
        assert_secure(&packets::pcap(Link::Ethernet, NOW, &all));
    }
}

#[test]
fn a_tcp_stream_is_read_across_splits_repeats_reordering_and_the_wrap_of_its_numbers() {
    let stream: Vec<u8> =
        wires().iter().flat_map(|wire| [&(wire.len() as u16).to_be_bytes(), wire.as_slice()].concat()).collect();
    let start = u32::MAX - 500;
    let segment = |offset: usize, length: usize| {
        packets::tcp(
            false,
            53,
            start.wrapping_add(offset as u32),
            false,
            &stream[offset..stream.len().min(offset + length)],
        )
    };
    let mut all: Vec<_> =
        (0..stream.len()).step_by(101).flat_map(|offset| [segment(offset, 150), segment(offset, 101)]).collect();
    assert_secure(&packets::pcap(Link::Raw, NOW, &all));
    all.reverse();
    all.insert(0, packets::tcp(false, 53, start - 1, true, &[]));
    assert_secure(&packets::pcap(Link::Raw, NOW, &all));
}

#[test]
fn a_file_cut_off_in_a_packet_gives_what_came_before_with_a_warning() {
    let all: Vec<_> = wires().iter().chain([&vec![0; 300]]).map(|wire| packets::udp(false, 53, wire)).collect();
    for file in [packets::pcap(Link::Ethernet, NOW, &all), packets::pcapng(Link::Ethernet, NOW, &all)] {
        assert!(Recording::read(file.as_slice()).unwrap().warnings().is_empty());
        let cut = &file[..file.len() - 100];
        assert_secure(cut);
        assert!(Recording::read(cut).unwrap().warnings()[0].contains("cut off"));
        assert!(Recording::read(&file[..10]).is_err());
    }
}

/// A pcap file of raw IP, with another link type and that type's header before each packet.
fn framed(link: u32, header: &[u8]) -> Vec<u8> {
    let all: Vec<_> = wires().iter().map(|wire| [header, &packets::udp(false, 53, wire)].concat()).collect();
    let mut file = packets::pcap(Link::Raw, NOW, &all);
    let is_little_endian = file[0] == 0xd4;
    file[20..24].copy_from_slice(&if is_little_endian { link.to_le_bytes() } else { link.to_be_bytes() });
    file
}

#[test]
fn the_rarer_framings_are_read_and_an_unknown_one_is_named() {
    let snap: &[u8] = &[0xaa, 0xaa, 3, 0, 0, 0, 8, 0];
    let wireless = [&[0x88, 1][..], &[0; 24], snap].concat();
    let ethernet = |rest: &[u8]| [&[2; 12], rest].concat();
    for (link, header) in [
        (1, ethernet(&[0x88, 0xa8, 0, 1, 0x81, 0, 0, 2, 0x88, 0x64, 0x11, 0, 0, 1, 0, 0, 0, 0x21])),
        (1, ethernet(&[0x88, 0x47, 0, 0, 0, 9, 0, 0, 1, 9])),
        (8, vec![0; 16]),
        (9, vec![0x21]),
        (10, [&[0; 13], snap].concat()),
        (50, vec![0xff, 3, 0, 0x21]),
        (104, vec![0x0f, 0, 8, 0]),
        (109, vec![0; 12]),
        (117, [vec![61], vec![0; 63]].concat()),
        (117, [vec![100], vec![0; 99]].concat()),
        (127, [&[0, 0, 8, 0, 0, 0, 0, 0], wireless.as_slice()].concat()),
        (239, vec![2, 0, 0, 0, 5, 0, 10, 0, 7, 0, 0, 0, 0, 0, 9, 0]),
        (258, vec![12, 0, 0, 0, 1, 0, 0, 0, 101, 0, 0, 0]),
    ] {
        assert_secure(&framed(link, &header));
    }
    assert_eq!(
        Recording::read(framed(147, &[]).as_slice()).unwrap_err().to_string(),
        "packets of link type 147 cannot be read"
    );
}

#[test]
fn a_packet_that_cannot_be_read_is_named_for_its_question() {
    let mut all: Vec<_> = wires().iter().map(|wire| packets::udp(false, 53, wire)).collect();
    all[4].truncate(90);
    let lookup = lookup(&packets::pcap(Link::Raw, NOW, &all), "www.example.com", Type::A);
    assert!(lookup.reason().unwrap().message().ends_with("packet 5 is malformed"), "{lookup:?}");
}

#[test]
fn dnstap_and_compressed_files_are_read() {
    let log = packets::dnstap(NOW, &wires());
    assert_eq!(Recording::read(log.as_slice()).unwrap().time(), Some(NOW));
    assert!(Recording::read(&log[..log.len() - 1]).unwrap().warnings()[0].contains("cut off"));
    for file in [log, framed(101, &[]), dig(&iteration(&tree(), "www.example.com", Type::A)).into()] {
        let mut packed = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::fast());
        std::io::Write::write_all(&mut packed, &file).unwrap();
        assert_secure(&file);
        assert_secure(&packed.finish().unwrap());
    }
}
