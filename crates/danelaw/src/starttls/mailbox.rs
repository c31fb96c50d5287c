//! The protocols for mailboxes: IMAP and POP3 (RFC 2595), and ManageSieve (RFC 5804).

use danelaw_dnssec::Reason;

use super::dialogue::{Dialogue, after, declined, not_offered, unexpected};

const NOT_LISTED: &str = "STARTTLS is not among its capabilities";
/// Response codes for a passing fault (RFC 5530 3, RFC 3206 4, RFC 5804 1.3).
const FOR_NOW: [&str; 3] = ["[UNAVAILABLE]", "[SYS/TEMP]", "(TRYLATER)"];

pub(super) async fn imap(dialogue: &mut Dialogue<'_>) -> Result<(), Reason> {
    let greeting = read_greeting(dialogue).await?;
    // STARTTLS is not allowed once authenticated, so this greeting could be used to strip it.
    if has_word_at(&greeting, 1, "PREAUTH") {
        return Err(not_offered("it greets with PREAUTH"));
    }
    if !has_word_at(&greeting, 0, "*") || !has_word_at(&greeting, 1, "OK") {
        return Err(quoted(&greeting));
    }
    let capabilities = greeting.split(']').next().filter(|_| has_word_at(&greeting, 2, "[CAPABILITY"));
    if capabilities.is_some_and(|list| !list.split(' ').any(|word| word.eq_ignore_ascii_case("STARTTLS"))) {
        return Err(not_offered(NOT_LISTED));
    }
    dialogue.send("tls STARTTLS\r\n").await?;
    let mut untagged = String::new();
    loop {
        match dialogue.line().await.map_err(|reason| after(&reason, &untagged))? {
            // RFC 9051 7.1.3: the server could not even read the tag.
            line if has_word_at(&line, 0, "*") && has_word_at(&line, 1, "BAD") => return go_ahead(false, &line),
            line if has_word_at(&line, 0, "*") && !has_word_at(&line, 1, "BYE") => untagged = line,
            line if has_word_at(&line, 0, "tls") => return go_ahead(has_word_at(&line, 1, "OK"), &line),
            line => return Err(quoted(&line)),
        }
    }
}

pub(super) async fn pop3(dialogue: &mut Dialogue<'_>) -> Result<(), Reason> {
    let greeting = read_greeting(dialogue).await?;
    if !has_word_at(&greeting, 0, "+OK") {
        return Err(quoted(&greeting));
    }
    dialogue.send("STLS\r\n").await?;
    let reply = dialogue.line().await?;
    let is_given = has_word_at(&reply, 0, "+OK");
    if is_given || has_word_at(&reply, 0, "-ERR") { go_ahead(is_given, &reply) } else { Err(quoted(&reply)) }
}

pub(super) async fn sieve(dialogue: &mut Dialogue<'_>) -> Result<(), Reason> {
    let (capabilities, status) = sieve_response(dialogue).await?;
    if !has_word_at(&status, 0, "OK") {
        return Err(quoted(&status));
    }
    if !capabilities.iter().any(|line| has_word_at(line, 0, "\"STARTTLS\"")) {
        return Err(not_offered(NOT_LISTED));
    }
    dialogue.send("STARTTLS\r\n").await?;
    let (_, status) = sieve_response(dialogue).await?;
    if has_word_at(&status, 0, "BYE") {
        return Err(quoted(&status));
    }
    go_ahead(has_word_at(&status, 0, "OK"), &status)
}

/// RFC 5804 1.2: the lines of data, and the status line that ends them. A literal is joined to its line.
async fn sieve_response(dialogue: &mut Dialogue<'_>) -> Result<(Vec<String>, String), Reason> {
    let mut lines = Vec::new();
    loop {
        let mut line = dialogue.line().await?;
        let mut tail = line.clone();
        while let Some(length) = tail.strip_suffix('}').and_then(|rest| rest.rsplit_once('{')?.1.parse::<usize>().ok())
        {
            let literal = |unread: &[u8]| Some((String::from_utf8_lossy(unread.get(..length)?).into_owned(), length));
            line.push(' ');
            line.push_str(&dialogue.take(|unread| Ok(literal(unread))).await?);
            tail = dialogue.line().await?;
        }
        if ["OK", "NO", "BYE"].iter().any(|status| has_word_at(&line, 0, status)) {
            return Ok((lines, line));
        }
        lines.push(line);
    }
}

async fn read_greeting(dialogue: &mut Dialogue<'_>) -> Result<String, Reason> {
    let line = dialogue.line().await?;
    dialogue.greeting = Some(format!("{line}\r\n"));
    Ok(line)
}

/// An IMAP greeting's response code can list capabilities or raise an alert. Other greetings are left as they are.
pub(crate) fn without_response_code(greeting: &str) -> &str {
    if has_word_at(greeting, 1, "OK") && greeting.starts_with('*') && greeting.contains('[') {
        "* OK ready\r\n"
    } else {
        greeting
    }
}

fn has_word_at(line: &str, position: usize, word: &str) -> bool {
    line.split(' ').nth(position).is_some_and(|found| found.eq_ignore_ascii_case(word))
}

fn go_ahead(is_given: bool, reply: &str) -> Result<(), Reason> {
    let is_for_now = FOR_NOW.iter().any(|code| has_word_at(reply, 1, code) || has_word_at(reply, 2, code));
    if is_given { Ok(()) } else { Err(declined(format_args!("\"{reply}\""), is_for_now)) }
}

fn quoted(line: &str) -> Reason {
    unexpected(format_args!("\"{line}\""))
}
