//! An IMAP client that finds its server by SRV. The lab stands in for the internet: for a real service, use
//! `Client::new()` and a target such as `imap:example.com`.

use danelaw::Client;
use danelaw_lab::Showcase;
use tokio::io::{AsyncBufReadExt, AsyncWriteExt, BufReader};

#[tokio::main]
async fn main() -> Result<(), Box<dyn std::error::Error>> {
    let lab = Showcase::start().await?;
    let client = Client::builder().resolver(lab.resolver()).require_dane(true).build();

    let mut stream = client.connect(&"imap:sound.example".parse()?).await?;
    println!("authenticated by {}", stream.security());
    // STARTTLS is done, and what the server said before it must be asked again.
    stream.write_all(b"a CAPABILITY\r\n").await?;
    let reply = BufReader::new(stream).lines().next_line().await?.ok_or("the server hung up")?;
    println!("{reply}");
    Ok(())
}
