//! The sentences of `host`, `unbound-host` and `nslookup`, and the YAML of `dig` and `delv`, as `dig` would print them.

use alloc::{format, string::String};

/// What follows the owner, and the type that it stands for.
const PHRASES: [(&str, &str); 16] = [
    ("has address ", "A"),
    ("has IPv6 address ", "AAAA"),
    ("has AAAA address ", "AAAA"),
    ("internet address = ", "A"),
    ("mail is handled by ", "MX"),
    ("mail exchanger = ", "MX"),
    ("is an alias for ", "CNAME"),
    ("canonical name = ", "CNAME"),
    ("dname = ", "DNAME"),
    ("name server ", "NS"),
    ("nameserver = ", "NS"),
    ("descriptive text ", "TXT"),
    ("text = ", "TXT"),
    ("domain name pointer ", "PTR"),
    ("name = ", "PTR"),
    ("service = ", "SRV"),
];

/// How the lines start that these tools print around their records.
const REMARKS: [&str; 14] = [
    "Using domain server:",
    "Aliases:",
    "Trying \"",
    "Received ",
    "Host ",
    "Server:",
    "Non-authoritative answer:",
    "Authoritative answers can be found from:",
    "** server can't find ",
    "*** Can't find ",
    "validation failure <",
    "Name:",
    "Address:",
    "Addresses:",
];

#[derive(Default)]
pub(super) struct Tools {
    is_in_yaml: bool,
    /// The last YAML key that has no value of its own.
    yaml_parent: String,
    /// `nslookup` gives a name on one line, and its address on the next.
    host: Option<String>,
}

impl Tools {
    /// `None` if `line` is in none of these forms.
    pub(super) fn rewrite(&mut self, line: &str) -> Option<String> {
        let starts_yaml = ["- type: ", "type: "].iter().any(|start| line.starts_with(start)) || line.trim_end() == "-";
        let is_key = || line.split_once(':').is_some_and(|(key, _)| !key.contains([' ', '\t']));
        self.is_in_yaml =
            starts_yaml || self.is_in_yaml && (line.is_empty() || line.starts_with([' ', '-']) || is_key());
        if self.is_in_yaml {
            return Some(self.yaml(line.trim()));
        }
        // `dig +short +identify`.
        if let Some((data, _)) = line.strip_suffix(" ms.").and_then(|line| line.rsplit_once(" from server ")) {
            return Some(data.into());
        }
        self.address(line).or_else(|| sentence(line)).or_else(|| remark(line))
    }

    fn yaml(&mut self, line: &str) -> String {
        let (is_item, line) = line.strip_prefix("- ").map_or((false, line), |item| (true, item));
        let is_record = is_item && line.split(' ').next().is_some_and(|owner| owner.ends_with('.'));
        if is_record {
            let quoted = line.strip_prefix('\'').and_then(|line| line.strip_suffix('\''));
            let record = quoted.map_or(line.into(), |record| record.replace("''", "'"));
            // `delv` writes a denial as a record of a type such as \-A, and then its proof in short.
            if record.contains(" IN \\-") {
                self.yaml_parent = "negative".into();
            }
            let is_comment = self.yaml_parent == "QUESTION_SECTION" || self.yaml_parent.starts_with("negative");
            return if is_comment { format!("; {record}") } else { record };
        }
        let (key, value) = line.split_once(':').unwrap_or((line, ""));
        if value.is_empty() {
            self.yaml_parent = key.into();
        }
        match key {
            "status" if self.yaml_parent.ends_with("message_data") => format!(";; ->>HEADER<<- status:{value}"),
            "flags" if self.yaml_parent == "EDNS" => format!("; EDNS: flags:{value}"),
            _ => format!(";; {}:{value}", key.replace("_SECTION", " SECTION")),
        }
    }

    fn address(&mut self, line: &str) -> Option<String> {
        if let Some(host) = line.strip_prefix("Name:") {
            self.host = Some(host.trim().trim_end_matches('.').into());
            return None;
        }
        // The address of the server that was asked has its port.
        let (host, address) = (self.host.take()?, line.strip_prefix("Address:").filter(|it| !it.contains('#'))?);
        Some(format!("{host}. {}{address} ;; nslookup", if address.contains(':') { "AAAA" } else { "A" }))
    }
}

fn sentence(line: &str) -> Option<String> {
    let (owner, rest) = line.split_once([' ', '\t'])?;
    // What follows the owner of a real record starts with a digit or a capital, nearly always.
    if owner.is_empty() || !rest.starts_with(|first: char| first.is_ascii_lowercase()) {
        return None;
    }
    if rest.starts_with("has no ") {
        return Some(format!(";; {line}"));
    }
    let by_phrase = PHRASES.iter().find_map(|(phrase, rtype)| Some((String::from(*rtype), rest.strip_prefix(phrase)?)));
    let by_name = || rest.strip_prefix("has ")?.split_once(" record ").map(|(rtype, data)| (rtype.into(), data));
    let by_number =
        || rest.strip_prefix("rdata_")?.split_once(" = ").map(|(number, data)| (format!("TYPE{number}"), data));
    let (rtype, data) = by_phrase.or_else(by_name).or_else(by_number)?;
    // The verdict of `unbound-host` counts for nothing here.
    let data = [" (secure)", " (insecure)", " (BOGUS (security failure))"]
        .iter()
        .fold(data.trim_end(), |data, verdict| data.trim_end_matches(verdict));
    Some(format!("{}. IN {rtype} {data} ;; {owner}", owner.trim_end_matches('.')))
}

fn remark(line: &str) -> Option<String> {
    // A zone may have a host that is called Host.
    let is_record = line.starts_with("Host ") && !line.contains(" not found")
        || line.starts_with("Received ") && !line.contains(" bytes ");
    (REMARKS.iter().any(|start| line.starts_with(start)) && !is_record).then(|| format!(";; {line}"))
}
