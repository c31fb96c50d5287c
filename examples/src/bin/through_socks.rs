//! Logs in to an IMAP server with nothing going past a SOCKS5 proxy, not even DNS. The password is in `PASSWORD`.

use std::{io, net::SocketAddr};

use danelaw::{Client, Target, resolver::transport::Streams};
use danelaw_examples::{Result, arguments, resolver};
use tokio_socks::tcp::Socks5Stream;

#[tokio::main]
async fn main() -> Result {
    let [proxy, user, domain] = arguments(["PROXY:PORT", "USER", "DOMAIN"])?;
    let proxy: SocketAddr = proxy.parse()?;
    let tunnel = move |to: SocketAddr| async move { Socks5Stream::connect(proxy, to).await.map_err(io::Error::other) };

    let resolver = resolver()?.transport(Streams::new(tunnel)).build();
    let client = Client::builder().resolver(resolver).build().over(move |to| tunnel(to.address));
    let connection = client.connect(&Target::services(&["imaps", "imap"], &domain)?).await?;
    let security = connection.security();

    let mut imap = async_imap::Client::new(connection.with_greeting());
    imap.read_response().await?.ok_or("the server sent no greeting")?;
    let mut session = imap.login(user, std::env::var("PASSWORD")?).await.map_err(|(error, _)| error)?;
    println!("logged in under {security}");
    Ok(session.logout().await?)
}
