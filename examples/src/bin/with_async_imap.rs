//! Logs in to the IMAP server that a domain's SRV records name, with async-imap. The password is in `PASSWORD`.

use danelaw::Target;
use danelaw_examples::{Result, arguments, client};

#[tokio::main]
async fn main() -> Result {
    let [user, domain] = arguments(["USER", "DOMAIN"])?;

    let connection = client()?.connect(&Target::services(&["imaps", "imap"], &domain)?).await?;
    let security = connection.security();

    // There is now a greeting to read, whether TLS started at once or by STARTTLS.
    let mut imap = async_imap::Client::new(connection.with_greeting());
    imap.read_response().await?.ok_or("the server sent no greeting")?;
    let mut session = imap.login(user, std::env::var("PASSWORD")?).await.map_err(|(error, _)| error)?;
    println!("{} messages, read under {security}", session.select("INBOX").await?.exists);
    Ok(session.logout().await?)
}
