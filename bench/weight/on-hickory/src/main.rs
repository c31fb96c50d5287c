//! The nearest to the README's program on hickory: the same lookups and a PKIX handshake, but no DANE or STARTTLS.

use hickory_resolver::{Resolver, proto::rr::RData};
use std::sync::Arc;
use tokio::io::AsyncWriteExt;
use tokio_rustls::{
    TlsConnector,
    rustls::{ClientConfig, RootCertStore},
};

#[tokio::main(flavor = "current_thread")]
async fn main() -> Result<(), Box<dyn std::error::Error>> {
    let mut builder = Resolver::builder_tokio()?;
    builder.options_mut().validate = true;
    let resolver = builder.build()?;
    let srv = resolver.srv_lookup("_imap._tcp.example.com.").await?;
    let Some(RData::SRV(srv)) = srv.answers().first().map(|it| &it.data) else { return Err("no SRV".into()) };
    let address = resolver.lookup_ip(srv.target.clone()).await?.iter().next().ok_or("no address")?;
    println!("{:?}", resolver.tlsa_lookup(format!("_{}._tcp.{}", srv.port, srv.target)).await?.answers().len());
    let mut roots = RootCertStore::empty();
    roots.add_parsable_certificates(rustls_native_certs::load_native_certs().certs);
    #[expect(deprecated, reason = "danelaw's default provider is ring too")]
    let provider = tokio_rustls::rustls::crypto::ring::default_provider().into();
    let builder = ClientConfig::builder_with_provider(provider).with_safe_default_protocol_versions()?;
    let config = builder.with_root_certificates(roots).with_no_client_auth();
    let tcp = tokio::net::TcpStream::connect((address, srv.port)).await?;
    let mut stream = TlsConnector::from(Arc::new(config)).connect("example.com".try_into()?, tcp).await?;
    Ok(stream.write_all(b"a CAPABILITY\r\n").await?)
}
