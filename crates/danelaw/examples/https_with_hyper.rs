//! An HTTP client whose every connection is authenticated by DANE, or by PKIX where DNS provably has no TLSA record.
//! The lab stands in for the internet: for a real host, use `Client::new()`.

use danelaw::{Client, HttpsConnector, Security};
use danelaw_lab::Showcase;
use http_body_util::BodyExt;
use hyper_util::{client::legacy, rt::TokioExecutor};

#[tokio::main]
async fn main() -> Result<(), Box<dyn std::error::Error>> {
    let lab = Showcase::start().await?;
    let client = Client::builder().resolver(lab.resolver()).build();

    let http = legacy::Client::builder(TokioExecutor::new()).build::<_, String>(HttpsConnector::new(&client));
    let response = http.get(format!("https://{}/", lab.target("web")).parse()?).await?;
    let security = response.extensions().get::<Security>().ok_or("the connector says how it authenticated")?;
    println!("{}, authenticated by {security}", response.status());
    print!("{}", String::from_utf8_lossy(&response.collect().await?.to_bytes()));
    Ok(())
}
