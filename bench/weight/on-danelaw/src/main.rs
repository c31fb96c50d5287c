//! The README's program.

use tokio::io::AsyncWriteExt;

#[tokio::main(flavor = "current_thread")]
async fn main() -> Result<(), Box<dyn std::error::Error>> {
    let mut stream = danelaw::connect("imap:example.com").await?;
    println!("authenticated by {}", stream.security());
    Ok(stream.write_all(b"a CAPABILITY\r\n").await?)
}
