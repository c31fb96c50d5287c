//! SMTP and LMTP (RFC 5321, RFC 2033 and RFC 3207).

use std::{fmt, net::IpAddr};

use danelaw_dnssec::{Code, Reason};
use danelaw_srv_tlsa::StartTls;

use super::{
    Parties,
    dialogue::{Dialogue, after, declined, not_offered, unexpected},
};

/// What a server has said to the client's hello.
pub(super) enum Greeted {
    OffersTls,
    /// It takes mail, but not over TLS, for this reason.
    Without(Reason),
}

struct Reply {
    code: u16,
    lines: Vec<String>,
}

pub(super) async fn negotiate(
    dialogue: &mut Dialogue<'_>,
    protocol: StartTls,
    parties: &Parties,
) -> Result<(), Reason> {
    if let Greeted::Without(reason) = greet(dialogue, protocol, parties).await? {
        return Err(reason);
    }
    let reply = command(dialogue, "STARTTLS").await?;
    match reply.code {
        220 => Ok(()),
        // With these the server closes the connection (RFC 5321 3.8, RFC 7504 3).
        421 | 521 => Err(reply.refusal()),
        code @ 400..600 => Err(declined(reply, code < 500).with_reply_code(code)),
        _ => Err(reply.refusal()),
    }
}

/// Reads the greeting, and says hello.
pub(super) async fn greet(
    dialogue: &mut Dialogue<'_>,
    protocol: StartTls,
    parties: &Parties,
) -> Result<Greeted, Reason> {
    let greeting = read_reply(dialogue).await?;
    if greeting.code != 220 {
        return Err(greeting.refusal());
    }
    // Strict parsers want the space after the code, even where no text follows.
    dialogue.greeting = Some(greeting.lines.iter().map(|line| format!("{line:4}\r\n")).collect());
    let (verb, client) = (if protocol == StartTls::Lmtp { "LHLO" } else { "EHLO" }, client_identity(parties));
    let reply = command(dialogue, &format!("{verb} {client}")).await?;
    match reply.code {
        200..300 if reply.lists("STARTTLS") => Ok(Greeted::OffersTls),
        200..300 => Ok(Greeted::Without(not_offered("STARTTLS is not among its capabilities"))),
        // RFC 5321 3.2 and 4.1.4. Only HELO can tell a server without extensions from one that refuses this client.
        500 | 501 | 502 | 550 if protocol == StartTls::Smtp => match command(dialogue, &format!("HELO {client}")).await
        {
            Ok(Reply { code: 200..300, .. }) => Ok(Greeted::Without(
                not_offered(format_args!("it takes HELO, but answers EHLO with {reply}")).with_reply_code(reply.code),
            )),
            Ok(second) => Err(second.refusal().reworded(format_args!("{}, and to HELO {second}", reply.refusal()))),
            Err(_) => Err(reply.refusal()),
        },
        _ => Err(reply.refusal()),
    }
}

/// A name prints with escapes for all but visible ASCII, so it cannot break the line.
fn client_identity(parties: &Parties) -> String {
    match (&parties.client_name, parties.client_address) {
        (Some(name), _) => name.to_string(),
        (None, Some(IpAddr::V4(address))) => format!("[{address}]"),
        (None, Some(IpAddr::V6(address))) => format!("[IPv6:{address}]"),
        (None, None) => "localhost".into(),
    }
}

async fn command(dialogue: &mut Dialogue<'_>, line: &str) -> Result<Reply, Reason> {
    dialogue.send(format!("{line}\r\n")).await?;
    read_reply(dialogue).await
}

/// RFC 5321 4.2.1: every line but the last has a hyphen after its code.
async fn read_reply(dialogue: &mut Dialogue<'_>) -> Result<Reply, Reason> {
    let mut lines = Vec::new();
    loop {
        let line = dialogue.line().await.map_err(|reason| after(&reason, &lines.join(" ")))?;
        let (code, is_last) = (line.get(..3).and_then(|code| code.parse().ok()), line.get(3..4) != Some("-"));
        lines.push(line);
        match code {
            Some(code) if is_last => return Ok(Reply { code, lines }),
            Some(_) => {}
            None => return Err(unexpected(Reply { code: 0, lines })),
        }
    }
}

impl Reply {
    /// The first line has the server's name, and each other one an extension.
    fn lists(&self, extension: &str) -> bool {
        let mut keywords = self.lines.iter().skip(1).filter_map(|line| line.get(4..)?.split(' ').next());
        keywords.any(|keyword| keyword.eq_ignore_ascii_case(extension))
    }

    fn refusal(&self) -> Reason {
        let code = if (500..600).contains(&self.code) { Code::ServiceRefused } else { Code::ProtocolError };
        Reason::new(code, unexpected(self)).with_reply_code(self.code)
    }
}

impl fmt::Display for Reply {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "\"{:.195}\"", self.lines.join(" "))
    }
}
