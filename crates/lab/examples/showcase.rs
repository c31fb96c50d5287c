//! Keeps the services of `danelaw demo --all` running until stdin closes, for programs in other languages.
//!
//! It writes the anchor and the CA into the folder that it is given. It then prints the address of a forwarder, a line
//! with the grade and the target of each service, and an empty line.

use std::{error::Error, io, path::Path};

use danelaw_lab::Showcase;

#[tokio::main(flavor = "current_thread")]
async fn main() -> Result<(), Box<dyn Error>> {
    let showcase = Showcase::start().await?;
    showcase.write_to(Path::new(&std::env::args().nth(1).ok_or("give the folder to write to")?))?;
    println!("{}", showcase.dns.forwarder());
    showcase.exhibits.iter().for_each(|exhibit| println!("{:?} {}", exhibit.grade, exhibit.target));
    println!();
    tokio::task::spawn_blocking(|| io::copy(&mut io::stdin(), &mut io::sink())).await??;
    Ok(())
}
