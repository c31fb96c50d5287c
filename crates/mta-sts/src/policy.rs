//! The policy, and the hosts that it lists (RFC 8461 3.2 and 4.1).

use std::{fmt, str::FromStr};

use danelaw_dnssec::{Name, ParseError};

use crate::record::is_field_name;

/// The path of the policy at its [host](policy_host).
pub const POLICY_PATH: &str = "/.well-known/mta-sts.txt";
/// The most that is read of a policy (RFC 8461 3.3).
pub const MAX_POLICY_SIZE: usize = 64 << 10;
const LONGEST_MAX_AGE: u32 = 31_557_600;

/// What a domain demands of those who send it mail. It prints as the text of a policy.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Policy {
    mode: Mode,
    max_age: u32,
    /// In lower case, with a space between them. One allocation keeps a cache of many policies small.
    mx: Box<str>,
}

/// What a sender does with a host that does not meet the policy (RFC 8461 5).
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Mode {
    /// It does not deliver there.
    Enforce,
    /// It delivers, and reports the failure.
    Testing,
    /// The domain has withdrawn its policy.
    None,
}

/// The host that serves the policy of `domain`; `None` if that name would be too long.
pub fn policy_host(domain: &Name) -> Option<Name> {
    domain.child(b"mta-sts")
}

/// Whether `name` has only letters, digits and hyphens in its labels. No other name can match a policy.
pub fn is_host_name(name: &Name) -> bool {
    !name.is_root() && name.labels().flatten().all(|byte| byte.is_ascii_alphanumeric() || *byte == b'-')
}

impl Policy {
    /// Reads the body of a fetch.
    ///
    /// A policy that is refused protects nothing, so harmless slips are passed over: a byte order mark, blank lines,
    /// comments, spaces, and a pattern that can match no host. A `max_age` above the limit is cut to it.
    pub fn parse(body: &[u8]) -> Result<Self, ParseError> {
        if body.len() > MAX_POLICY_SIZE {
            return Err(ParseError::new(format_args!("it is longer than {} KiB", MAX_POLICY_SIZE >> 10)));
        }
        let text = String::from_utf8_lossy(body);
        let mut fields = Vec::new();
        for (line, number) in text.trim_start_matches('\u{feff}').lines().map(str::trim).zip(1..) {
            match line.split_once(':').map(|(name, value)| (name.trim_end(), value.trim_start())) {
                Some((name, value)) if is_field_name(name) => fields.push((name, without_comment(value))),
                _ if line.is_empty() || line.starts_with('#') => {}
                _ => return Err(ParseError::new(format_args!("\"{line:.60}\" is not NAME: VALUE")).on_line(number)),
            }
        }
        let values = |wanted: &'static str| fields.iter().filter(move |(name, _)| *name == wanted).map(|(_, it)| *it);
        let first = |name| values(name).next().ok_or_else(|| ParseError::new(format_args!("it has no {name} field")));
        match first("version")? {
            "STSv1" => Self::from_fields(first("mode")?, first("max_age")?, values("mx")),
            other => Err(ParseError::new(format_args!("its version is \"{other:.60}\", and not STSv1"))),
        }
    }

    pub(crate) fn from_fields<'a>(
        mode: &str,
        max_age: &str,
        mx: impl Iterator<Item = &'a str>,
    ) -> Result<Self, ParseError> {
        let (mode, patterns) = (mode.parse()?, mx.filter_map(pattern).collect::<Vec<_>>());
        if patterns.is_empty() && mode != Mode::None {
            return Err(ParseError::new("it has no mx field with a host name or *.DOMAIN"));
        }
        Ok(Self { mode, max_age: seconds(max_age)?, mx: patterns.join(" ").into() })
    }

    /// What to do with a host that does not meet it.
    pub fn mode(&self) -> Mode {
        self.mode
    }

    /// For how many seconds after its fetch it holds.
    pub fn max_age(&self) -> u32 {
        self.max_age
    }

    /// The hosts that may take the domain's mail, each a name or `*.DOMAIN`.
    pub fn mx(&self) -> impl Iterator<Item = &str> {
        self.mx.split_ascii_whitespace()
    }

    /// Whether a pattern matches `host`, as its MX record names it. A wildcard stands for exactly one label.
    pub fn lists(&self, host: &Name) -> bool {
        let text = host.to_string();
        let parent = text.split_once('.').map(|(_, parent)| parent);
        let matches = |pattern: &str| pattern.strip_prefix("*.").map_or(pattern == text, |rest| Some(rest) == parent);
        is_host_name(host) && self.mx().any(matches)
    }

    pub(crate) fn weight(&self) -> usize {
        self.mx.len()
    }
}

fn without_comment(value: &str) -> &str {
    value.split_once('#').map_or(value, |(before, _)| before.trim_end())
}

fn pattern(value: &str) -> Option<String> {
    let value = value.strip_suffix('.').unwrap_or(value);
    let domain = value.strip_prefix("*.").unwrap_or(value);
    let is_label = |label: &str| !label.is_empty() && label.bytes().all(|it| it.is_ascii_alphanumeric() || it == b'-');
    domain.split('.').all(is_label).then(|| value.to_ascii_lowercase())
}

fn seconds(digits: &str) -> Result<u32, ParseError> {
    let is_number = digits.len() <= 10 && digits.bytes().all(|byte| byte.is_ascii_digit());
    match digits.parse::<u64>() {
        Ok(seconds) if is_number => Ok(seconds.min(LONGEST_MAX_AGE.into()) as u32),
        _ => Err(ParseError::new(format_args!("its max_age, \"{digits:.60}\", is not a number of up to 10 digits"))),
    }
}

impl FromStr for Mode {
    type Err = ParseError;

    fn from_str(text: &str) -> Result<Self, ParseError> {
        match text {
            "enforce" => Ok(Self::Enforce),
            "testing" => Ok(Self::Testing),
            "none" => Ok(Self::None),
            _ => Err(ParseError::new(format_args!("its mode is \"{text:.60}\", and not enforce, testing or none"))),
        }
    }
}

impl fmt::Display for Mode {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Enforce => "enforce",
            Self::Testing => "testing",
            Self::None => "none",
        })
    }
}

impl fmt::Display for Policy {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        writeln!(f, "version: STSv1\nmode: {}", self.mode)?;
        self.mx().try_for_each(|pattern| writeln!(f, "mx: {pattern}"))?;
        writeln!(f, "max_age: {}", self.max_age)
    }
}
