//! Load on a policy server, in the way that Postfix asks: many connections, with one request at a time on each.

use danelaw::mail::postfix::socketmap::netstring;
use futures_util::future::try_join_all;
use tokio::{
    io::{AsyncBufReadExt, AsyncWriteExt, BufReader},
    net::TcpStream,
};

use crate::Outcome;

/// Postfix's default limit on SMTP clients.
const CONNECTIONS: usize = 100;

/// Asks for each of the first `domains` domains `passes` times, and checks every reply.
pub(crate) async fn load(address: &str, domains: usize, passes: usize) -> Outcome {
    let expected = netstring("OK secure match=mx.hosted.com servername=hostname");
    let client = async |first: usize| -> Outcome {
        let (mut stream, mut reply) = (BufReader::new(TcpStream::connect(address).await?), Vec::new());
        for number in (0..passes).flat_map(|_| (first..domains).step_by(CONNECTIONS)) {
            stream.write_all(netstring(format_args!("postfix domain{number}.hosted.com")).as_bytes()).await?;
            reply.clear();
            stream.read_until(b',', &mut reply).await?;
            if reply != expected.as_bytes() {
                return Err(format!("domain {number} got {}", String::from_utf8_lossy(&reply)).into());
            }
        }
        Ok(())
    };
    try_join_all((0..CONNECTIONS).map(client)).await.map(drop)
}
