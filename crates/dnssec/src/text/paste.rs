//! Rewriting pasted lines into zone-file lines and comments, so that one grammar reads them all.

use alloc::{borrow::Cow, format, string::String};

use super::tools::Tools;

const TOOLS: [&str; 7] = ["dig", "kdig", "drill", "delv", "nslookup", "unbound-host", "host"];

#[derive(Default)]
pub(super) struct Paste {
    tools: Tools,
    /// Whether the lines are those of a section that `delv +mtrace` prints, each behind a semicolon.
    is_in_trace: bool,
}

impl Paste {
    /// `line` begins an entry. A prompt becomes a comment that starts with `;; $`.
    pub(super) fn rewrite<'a>(&mut self, line: &'a str) -> Cow<'a, str> {
        if line.starts_with(";;") || line.trim().is_empty() {
            self.is_in_trace = line.starts_with(";; ANSWER SECTION") || line.starts_with(";; AUTHORITY SECTION");
        }
        if line.starts_with(';') {
            return self.uncommented(line).into();
        }
        self.is_in_trace = false;
        if let Some(command) = command_in(line) {
            self.tools = Tools::default();
            return format!(";; $ {command}").into();
        }
        if line.starts_with("```") || line.starts_with("On ") && line.ends_with(" wrote:") {
            return format!(";; {line}").into();
        }
        self.tools.rewrite(line).map_or(line.into(), Cow::Owned)
    }

    /// Also for the further lines of an entry.
    pub(super) fn uncommented<'a>(&self, line: &'a str) -> &'a str {
        line.strip_prefix(';').filter(|rest| self.is_in_trace && !rest.starts_with([';', ' '])).unwrap_or(line)
    }
}

/// Whether a line shows that the text was printed by a tool or quoted, given what it was rewritten to.
pub(super) fn shows_tool(line: &str, rewritten: &str) -> bool {
    const REMARKS: [&str; 7] = [
        "<<>>",
        "->>HEADER<<-",
        " SECTION:",
        ";; Received ",
        "; fully validated",
        "; unsigned answer",
        "; negative response",
    ];
    match rewritten.strip_prefix(";; $ ") {
        // `cat` prints a whole file, and an empty prompt nothing.
        Some(command) => {
            command.contains('|')
                || !(command.split(' ').any(|word| word == "cat") || command.trim_end().ends_with(['$', '%', '#', '>']))
        }
        None => line != rewritten || line.starts_with(';') && REMARKS.iter().any(|remark| line.contains(remark)),
    }
}

/// `line` without a terminal's colour codes, or the marks that quote it in a mail.
pub(super) fn undecorated(line: &str) -> Cow<'_, str> {
    if line.contains('\x1b') { String::from(unquoted(&without_escapes(line))).into() } else { unquoted(line).into() }
}

fn unquoted(mut line: &str) -> &str {
    while let Some(rest) = line.trim_start_matches(' ').strip_prefix('>') {
        line = rest.strip_prefix(' ').unwrap_or(rest);
    }
    line
}

/// ECMA-48 5.4 and 5.6: a control sequence ends at a letter, and a window title at a bell.
fn without_escapes(line: &str) -> String {
    let mut parts = line.split('\x1b');
    let mut plain = String::from(parts.next().unwrap_or_default());
    for part in parts {
        let end = match part.starts_with(']') {
            true => part.split_once('\x07'),
            false => part.split_once(|character: char| character.is_ascii_alphabetic()),
        };
        plain.push_str(end.map_or("", |(_, rest)| rest));
    }
    plain
}

/// What was typed, if `line` is a shell's prompt or a command without one.
fn command_in(line: &str) -> Option<&str> {
    let line = line.trim_start();
    let (first, rest) = line.split_once([' ', '\t']).unwrap_or((line, ""));
    // It is an owner, however odd.
    if first.ends_with('.') {
        return None;
    }
    let names_tool = |text: &str| text.split([' ', '>']).any(|word| TOOLS.contains(&word));
    let is_sign = |word: &str| word.ends_with(['$', '%', '#', '>']) && !word.ends_with("\\$");
    let is_prompt = matches!(first, "$" | "%" | "❯" | "➜" | "λ")
        || first == "#" && rest.split(' ').next().is_some_and(names_tool)
        || first.contains(":\\")
        || first == "PS" && rest.contains(":\\")
        || (first.len() > 1 && first.contains('@') || first.starts_with(['[', '(', '~']) || is_sign(first))
            && line.split(' ').take(3).any(is_sign)
            && !first.starts_with(['#', '$', '<']);
    // A zone may have a host with the name of a tool, but its next word is then no option and no dotted name.
    let is_bare =
        TOOLS.contains(&first) && rest.split(' ').next().is_some_and(|word| word.contains(['+', '@', '-', '.']));
    (is_prompt || is_bare).then_some(line)
}
