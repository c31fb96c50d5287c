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
