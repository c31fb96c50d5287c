//! Delivering one message by MX. The lab stands in for the internet: for a real domain, leave the resolver out and use
//! `Target::mx("example.com")`.

use danelaw::{Client, Connection};
use danelaw_lab::Showcase;
use tokio::io::{AsyncBufReadExt, AsyncWriteExt, BufReader};

type Error = Box<dyn std::error::Error>;

#[tokio::main]
async fn main() -> Result<(), Error> {
    let lab = Showcase::start().await?;
    let client = Client::builder().resolver(lab.resolver()).client_name("sender.example".parse()?).build();

    let connection = client.connect(&lab.target("post").parse()?).await?;
    // Mail is opportunistic: where DNS demands nothing this may be unauthenticated or cleartext, so log which.
    println!("delivering with security: {}", connection.security());
    let mut stream = BufReader::new(connection);
    for line in [
        "EHLO sender.example",
        "MAIL FROM:<>",
        "RCPT TO:<postmaster@post.example>",
        "DATA",
        "Subject: hello\r\n\r\nHello.\r\n.",
        "QUIT",
    ] {
        println!("{}", command(&mut stream, line).await?);
    }
    Ok(())
}

async fn command(stream: &mut BufReader<Connection>, line: &str) -> Result<String, Error> {
    stream.write_all(format!("{line}\r\n").as_bytes()).await?;
    stream.flush().await?;
    loop {
        let reply = stream.lines().next_line().await?.ok_or("the server hung up")?;
        match reply.as_bytes() {
            [_, _, _, b'-', ..] => {}
            [b'2' | b'3', ..] => return Ok(reply),
            _ => return Err(reply.into()),
        }
    }
}
