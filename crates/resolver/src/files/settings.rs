//! Anchors among other settings: in `dnsmasq.conf`, in `unbound.conf`, and in what `pdnsutil show-zone` prints.

use danelaw_dnssec::ParseError;

/// Unbound's settings that name a file of anchors.
const FILE_SETTINGS: [&str; 3] = ["trust-anchor-file:", "auto-trust-anchor-file:", "trusted-keys-file:"];

/// The anchors as records, each on the line that it had; `None` if `text` is in none of these forms.
pub(super) fn as_zone_text(text: &str) -> Result<Option<String>, ParseError> {
    let (mut lines, mut has_anchor) = (String::new(), false);
    for (line, number) in text.lines().zip(1..) {
        let line = line.trim().trim_start_matches("server:").trim_start();
        // Those anchors would be missed, and their zones might then be taken as unsigned.
        if let Some(file) = FILE_SETTINGS.iter().find_map(|setting| line.strip_prefix(setting)) {
            let cause =
                format!("it names a file of anchors, {}, which is not followed: give that file itself", file.trim());
            return Err(ParseError::new(cause).on_line(number));
        }
        if let Some(record) = dnsmasq(line).or_else(|| unbound(line)).or_else(|| power_dns(line)) {
            has_anchor = true;
            lines.push_str(&record);
        }
        lines.push('\n');
    }
    Ok(has_anchor.then_some(lines))
}

/// `trust-anchor=ZONE,[CLASS,]TAG,ALGORITHM,DIGEST-TYPE,DIGEST`.
fn dnsmasq(line: &str) -> Option<String> {
    let value = line.strip_prefix("trust-anchor")?.trim_start().strip_prefix('=')?.split('#').next()?;
    let mut fields =
        value.split(',').map(|field| field.trim().trim_matches('"')).filter(|it| !it.eq_ignore_ascii_case("IN"));
    Some(format!("{} DS {}", fields.next()?, fields.collect::<Vec<_>>().join(" ")))
}

fn unbound(line: &str) -> Option<String> {
    let value = line.strip_prefix("trust-anchor:")?.trim_start();
    Some(value.split(['"', '\'', '#']).find(|part| !part.is_empty()).unwrap_or(value).trim().into())
}

/// Such as `CSK DNSKEY = example. IN DNSKEY 257 ...`, and `DS = example. IN DS ...`.
fn power_dns(line: &str) -> Option<String> {
    let (label, record) = line.split_once(" = ")?;
    matches!(label, "DS" | "KSK DNSKEY" | "CSK DNSKEY").then(|| record.into())
}
