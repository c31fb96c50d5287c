//! An application that owns its sockets: a plan, a rustls config for each endpoint, and hyper on top.
//! The lab stands in for the internet: for a real host, use `Client::new()` and a target such as `example.com:443`.

use std::sync::Arc;

use danelaw::{Client, Plan};
use danelaw_lab::Showcase;
use http_body_util::BodyExt;
use hyper::{Request, client::conn::http1, header::HOST};
use hyper_util::rt::TokioIo;
use tokio::net::TcpStream;
use tokio_rustls::{TlsConnector, client::TlsStream};

type Error = Box<dyn std::error::Error>;

#[tokio::main]
async fn main() -> Result<(), Error> {
    let lab = Showcase::start().await?;
    let client = Client::builder().resolver(lab.resolver()).alpn(vec![b"http/1.1".into()]).build();

    let plan = client.plan(&lab.target("web").parse()?).await;
    let (mut sender, connection) = http1::handshake(TokioIo::new(open(&client, &plan).await?)).await?;
    tokio::spawn(connection);
    let response =
        sender.send_request(Request::get("/").header(HOST, plan.target().to_string()).body(String::new())?).await?;
    println!("{}", response.status());
    print!("{}", String::from_utf8_lossy(&response.collect().await?.to_bytes()));
    Ok(())
}

async fn open(client: &Client, plan: &Plan) -> Result<TlsStream<TcpStream>, Error> {
    let endpoint = plan.endpoints().first().ok_or("there is no endpoint")?;
    // This fails for an endpoint that must be skipped, so a bogus lookup cannot be connected to by mistake.
    let (config, server_name) = client.tls_config(plan.target(), endpoint)?;
    let addresses: Vec<_> = endpoint.addresses().iter().map(|address| (*address, endpoint.port()).into()).collect();
    let socket = TcpStream::connect::<&[std::net::SocketAddr]>(&addresses).await?;
    Ok(TlsConnector::from(Arc::new(config)).connect(server_name, socket).await?)
}
