//! A large capture in which one lookup's replies are spread among other traffic.

use std::{
    fs::File,
    io::{BufWriter, Write},
    path::Path,
};

use danelaw::{Type, dnssec::wire::Edns};
use danelaw_lab::{
    Lab, Zone,
    packets::{self, Link},
    question,
};

use crate::Outcome;

const FILE_HEADER: usize = 24;

/// Writes `large.pcap`, which proves `www.example.com A` under `large.anchor`.
pub(crate) fn write(folder: &Path, megabytes: usize) -> Outcome {
    let tree = Lab::new().zone(Zone::new("example.com").records("www A 192.0.2.1")).build();
    let mut replies = Vec::new();
    tree.lookup_with(&tree.validator(), &question("www.example.com", Type::A), |_, reply| {
        reply.edns = Some(Edns::new(1_232, true));
        replies.push(packets::udp(false, 53, &reply.encode()));
    });
    let other: Vec<_> = (0..1_000_u16)
        .map(|number| match number % 3 {
            0 => packets::udp(true, 443, &[7; 1_200]),
            _ => packets::tcp(false, 1_024 + number, number.into(), false, &vec![7; number.into()]),
        })
        .collect();
    let records = |packets: &[Vec<u8>]| packets::pcap(Link::Ethernet, tree.now(), packets).split_off(FILE_HEADER);
    let filler = records(&other);

    let mut file = BufWriter::new(File::create(folder.join("large.pcap"))?);
    file.write_all(&packets::pcap(Link::Ethernet, tree.now(), &[]))?;
    for reply in replies.chunks(1) {
        for _ in 0..(megabytes * 1_000_000).div_ceil(replies.len() * filler.len()) {
            file.write_all(&filler)?;
        }
        file.write_all(&records(reply))?;
    }
    file.flush()?;
    Ok(std::fs::write(folder.join("large.anchor"), tree.anchor().to_string())?)
}
