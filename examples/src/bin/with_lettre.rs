//! Delivers a message to the recipient's own mail server, with lettre.

use danelaw::Target;
use danelaw_examples::{Result, arguments, client};
use lettre::{
    Address, Message,
    transport::smtp::{client::AsyncSmtpConnection, extension::ClientId},
};

#[tokio::main]
async fn main() -> Result {
    let [sender, recipient] = arguments(["SENDER", "RECIPIENT"])?;
    let (sender, recipient): (Address, Address) = (sender.parse()?, recipient.parse()?);

    let connection = client()?.connect(&Target::mx(recipient.domain())?).await?;
    let security = connection.security();

    // lettre waits for a greeting, which STARTTLS has already read.
    let stream = Box::new(connection.with_greeting());
    let mut smtp =
        AsyncSmtpConnection::connect_with_transport(stream, &ClientId::Domain(sender.domain().into())).await?;
    let message = Message::builder().from(sender.into()).to(recipient.into()).subject("Sent with lettre");
    let message = message.body("Hello.".to_owned())?;
    smtp.send(message.envelope(), &message.formatted()).await?;
    smtp.quit().await?;
    println!("delivered under {security}");
    Ok(())
}
