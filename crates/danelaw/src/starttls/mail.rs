//! The protocols made of lines: SMTP and LMTP (RFC 3207), IMAP and POP3 (RFC 2595), and ManageSieve (RFC 5804).

use std::net::IpAddr;

use danelaw_dnssec::{Code, Reason};
use danelaw_srv_tlsa::StartTls;

use super::{
    Parties,
    dialogue::{Dialogue, not_offered, unexpected},
};

const NOT_LISTED: &str = "STARTTLS is not among its capabilities";

pub(super) async fn smtp(dialogue: &mut Dialogue<'_>, protocol: StartTls, parties: &Parties) -> Result<(), Reason> {
    if !smtp_hello(dialogue, protocol, parties).await? {
        return Err(not_offered(NOT_LISTED));
    }
    dialogue.send("STARTTLS\r\n").await?;
    match smtp_reply(dialogue).await? {
        (220, _) => Ok(()),
        (421, lines) => Err(quoted(&lines)),
        (400..500, lines) => {
            Err(Reason::new(Code::TlsUnavailable, format_args!("TLS is not available now: {}", quoted(&lines))))
        }
        (_, lines) => Err(not_offered(format_args!("it replied \"{}\"", lines.join(" ")))),
    }
}

/// Reads the greeting, says hello, and tells whether STARTTLS is offered.
pub(super) async fn smtp_hello(
    dialogue: &mut Dialogue<'_>,
    protocol: StartTls,
    parties: &Parties,
) -> Result<bool, Reason> {
    let (220, _) = smtp_reply(dialogue).await.and_then(only_success)? else {
        return Err(unexpected("a greeting that is not 220"));
    };
    // A name prints with escapes for all but visible ASCII, so it cannot break the line.
    let client = match (&parties.client_name, parties.client_address) {
        (Some(name), _) => name.to_string(),
        (None, Some(IpAddr::V4(address))) => format!("[{address}]"),
        (None, Some(IpAddr::V6(address))) => format!("[IPv6:{address}]"),
        (None, None) => "localhost".into(),
    };
    dialogue.send(format!("{} {client}\r\n", if protocol == StartTls::Lmtp { "LHLO" } else { "EHLO" })).await?;
    match smtp_reply(dialogue).await? {
        // RFC 5321 3.2: a server without extensions.
        (500..=504, _) => Ok(false),
        reply => only_success(reply).map(|(_, lines)| {
            lines.iter().skip(1).any(|line| has_word_at(line.get(4..).unwrap_or_default(), 0, "STARTTLS"))
        }),
    }
}

/// RFC 5321 4.2.1: every line but the last has a hyphen after its code.
async fn smtp_reply(dialogue: &mut Dialogue<'_>) -> Result<(u16, Vec<String>), Reason> {
    let mut lines = Vec::new();
    loop {
        let line = dialogue.line().await?;
        let (code, is_last) = (line.get(..3).and_then(|code| code.parse().ok()), line.get(3..4) != Some("-"));
        lines.push(line);
        match code {
            Some(code) if is_last => return Ok((code, lines)),
            Some(_) => {}
            None => return Err(quoted(&lines)),
        }
    }
}

fn only_success((code, lines): (u16, Vec<String>)) -> Result<(u16, Vec<String>), Reason> {
    match code / 100 {
        2 => Ok((code, lines)),
        5 => Err(Reason::new(Code::ServiceRefused, quoted(&lines))),
        _ => Err(quoted(&lines)),
    }
}

pub(super) async fn imap(dialogue: &mut Dialogue<'_>) -> Result<(), Reason> {
    let greeting = dialogue.line().await?;
    // STARTTLS is not allowed once authenticated, so this greeting could be used to strip it.
    if has_word_at(&greeting, 1, "PREAUTH") {
        return Err(not_offered("it greets with PREAUTH"));
    }
    if !has_word_at(&greeting, 0, "*") || !has_word_at(&greeting, 1, "OK") {
        return Err(quoted(&[greeting]));
    }
    let capabilities = greeting.split(']').next().filter(|_| has_word_at(&greeting, 2, "[CAPABILITY"));
    if capabilities.is_some_and(|list| !list.split(' ').any(|word| word.eq_ignore_ascii_case("STARTTLS"))) {
        return Err(not_offered(NOT_LISTED));
    }
    dialogue.send("tls STARTTLS\r\n").await?;
    loop {
        match dialogue.line().await? {
            line if has_word_at(&line, 0, "*") && !has_word_at(&line, 1, "BYE") => {}
            line if has_word_at(&line, 0, "tls") => return go_ahead(has_word_at(&line, 1, "OK"), &line),
            line => return Err(quoted(&[line])),
        }
    }
}

pub(super) async fn pop3(dialogue: &mut Dialogue<'_>) -> Result<(), Reason> {
    let greeting = dialogue.line().await?;
    if !has_word_at(&greeting, 0, "+OK") {
        return Err(quoted(&[greeting]));
    }
    dialogue.send("STLS\r\n").await?;
    let reply = dialogue.line().await?;
    go_ahead(has_word_at(&reply, 0, "+OK"), &reply)
}

pub(super) async fn sieve(dialogue: &mut Dialogue<'_>) -> Result<(), Reason> {
    let (capabilities, status) = sieve_response(dialogue).await?;
    if !has_word_at(&status, 0, "OK") {
        return Err(quoted(&[status]));
    }
    if !capabilities.iter().any(|line| has_word_at(line, 0, "\"STARTTLS\"")) {
        return Err(not_offered(NOT_LISTED));
    }
    dialogue.send("STARTTLS\r\n").await?;
    let (_, status) = sieve_response(dialogue).await?;
    go_ahead(has_word_at(&status, 0, "OK"), &status)
}

/// RFC 5804 1.2: the lines of data, and the status line that ends them. Literals are passed over.
async fn sieve_response(dialogue: &mut Dialogue<'_>) -> Result<(Vec<String>, String), Reason> {
    let mut lines = Vec::new();
    loop {
        let line = dialogue.line().await?;
        let mut tail = line.clone();
        while let Some(length) = tail.strip_suffix('}').and_then(|rest| rest.rsplit_once('{')?.1.parse::<usize>().ok())
        {
            dialogue.take(|unread| Ok((unread.len() >= length).then_some(((), length)))).await?;
            tail = dialogue.line().await?;
        }
        if ["OK", "NO", "BYE"].iter().any(|status| has_word_at(&line, 0, status)) {
            return Ok((lines, line));
        }
        lines.push(line);
    }
}

fn has_word_at(line: &str, position: usize, word: &str) -> bool {
    line.split(' ').nth(position).is_some_and(|found| found.eq_ignore_ascii_case(word))
}

fn go_ahead(is_given: bool, reply: &str) -> Result<(), Reason> {
    if is_given { Ok(()) } else { Err(not_offered(format_args!("it replied \"{reply}\""))) }
}

fn quoted(lines: &[String]) -> Reason {
    unexpected(format_args!("\"{}\"", lines.join(" ")))
}
