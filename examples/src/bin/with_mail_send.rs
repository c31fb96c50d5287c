//! Delivers a message to the recipient's own mail server, with mail-send.

use std::time::Duration;

use danelaw::Target;
use danelaw_examples::{Result, arguments, client};
use mail_send::{SmtpClient, mail_builder::MessageBuilder};

#[tokio::main]
async fn main() -> Result {
    let [sender, recipient] = arguments(["SENDER", "RECIPIENT"])?;
    let (_, own_domain) = sender.rsplit_once('@').ok_or("the sender has no domain")?;
    let (_, domain) = recipient.rsplit_once('@').ok_or("the recipient has no domain")?;

    let stream = client()?.connect(&Target::mx(domain)?).await?;
    let security = stream.security();

    let mut smtp = SmtpClient { stream, timeout: Duration::from_secs(300) };
    smtp.ehlo(own_domain).await?;
    let message = MessageBuilder::new().from(sender.as_str()).to(recipient.as_str()).subject("Sent with mail-send");
    smtp.send(message.text_body("Hello.")).await?;
    smtp.quit().await?;
    println!("delivered under {security}");
    Ok(())
}
