//! Replaying a large signed zone, in which each name has an A and an MX record.

use std::{
    fs::File,
    io::{BufWriter, Write},
    path::Path,
    time::Instant,
};

use danelaw::{
    Status, Type,
    capture::Recording,
    dnssec::{Anchors, Record, Validator},
};
use danelaw_lab::{Key, NOW, Validity, name, question, records};

use crate::{Outcome, median};

const APEX: &str = "large.example";
/// Only the names that are looked up are really signed. The others get a copy of a signature, which costs the same to read.
const LOOKED_UP: usize = 1_000;

pub(crate) fn write(file: &Path, names: usize) -> Outcome {
    let mut out = BufWriter::new(File::create(file)?);
    let sign = |set: &[Record]| key().sign(set, &name(APEX), Validity::around(NOW));
    for set in [records(&format!("{APEX}. SOA ns.{APEX}. h.{APEX}. 1 1 1 1 60")), vec![key().dnskey(&name(APEX))]] {
        writeln!(out, "{}\n{}", set[0], sign(&set))?;
    }
    let mut signatures = Vec::new();
    for number in 0..names {
        let (owner, next) = (host(number), if number + 1 < names { host(number + 1) } else { APEX.into() });
        let lines = ["A 192.0.2.1".into(), format!("MX 10 {owner}."), format!("NSEC {next}. A MX RRSIG NSEC")];
        let lines = lines.map(|data: String| format!("{owner}. 3600 IN {data}"));
        if number.is_multiple_of(names / LOOKED_UP) {
            signatures = lines.iter().map(|line| sign(&records(line)).data_text()).collect();
        }
        for (line, signature) in lines.iter().zip(&signatures) {
            writeln!(out, "{line}\n{owner}. 3600 IN RRSIG {signature}")?;
        }
    }
    Ok(out.flush()?)
}

pub(crate) fn replay(file: &Path, names: usize) -> Outcome {
    let start = Instant::now();
    let recording = Recording::read(File::open(file)?)?;
    let reading = start.elapsed();
    let validator = Validator::new(Anchors::new([key().dnskey(&name(APEX))])?);
    let mut hosts = (0..names).step_by(names / LOOKED_UP).map(host);
    let answer_and_denial = median(LOOKED_UP, || {
        let host = hosts.next().unwrap_or_default();
        for asked in [question(&host, Type::MX), question(&format!("_25._tcp.{host}"), Type::TLSA)] {
            assert_eq!(recording.lookup(&validator, asked, NOW).status(), Status::Secure);
        }
    });
    print!("read in {reading:.2?}, an answer and a denial in {answer_and_denial:.0?}");
    Ok(())
}

fn key() -> Key {
    Key::ed25519("large").with_flags(257)
}

fn host(number: usize) -> String {
    format!("n{number:07}.{APEX}")
}
