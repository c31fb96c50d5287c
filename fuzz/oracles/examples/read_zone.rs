//! Prints a zone file's records in wire form, for the comparison with BIND: `read_zone FILE`.

use std::{error::Error, fs::File, path::PathBuf};

use danelaw::{capture::Folder, dnssec::text::Input};

fn main() -> Result<(), Box<dyn Error>> {
    let path = PathBuf::from(std::env::args().nth(1).ok_or("give a zone file")?);
    // BIND keeps the case of names, which danelaw folds in the types whose signatures do.
    let hex = |bytes: &[u8]| bytes.iter().map(|byte| format!("{:02x}", byte.to_ascii_lowercase())).collect::<String>();
    for record in Input::new(File::open(&path)?).includes(Folder::of(&path)).records()? {
        println!(
            "{} {} {} {}",
            hex(record.name().as_wire()),
            record.ttl(),
            record.rtype().number(),
            hex(record.data())
        );
    }
    Ok(())
}
