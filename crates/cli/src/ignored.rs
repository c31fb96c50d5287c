//! Shared options that a command has no use for. They are named and not refused, as scripts give every command the same.

use clap::{ArgMatches, parser::ValueSource};

const VALIDATION: &[&str] = &["anchor", "anchor_state", "insecure_domain", "no_sha1"];
const FETCHING: &[&str] = &["root_hints", "allow_local", "forward", "replay", "cache_size"];
const LOOKUPS: &[&str] = &["ipv4", "ipv6", "timeout", "record"];
const RECORD_POLICY: &[&str] = &["usages", "digest_order"];
const DIALOGUE: &[&str] = &["starttls", "client_name", "raw_public_keys"];
const LENIENCY: &[&str] = &["audit", "allow_cleartext"];
const LEVELS: &[&str] = &["require_dane", "require_authentication", "insecure_mx_dane"];
const MTA_STS: &[&str] = &["mta_sts", "sts_cache"];

/// A sentence that names the options in `given` that change nothing, if there are any.
pub(crate) fn note(command: &str, given: &ArgMatches) -> Option<String> {
    let is_given = |id: &str| {
        given.try_contains_id(id).unwrap_or(false) && given.value_source(id) == Some(ValueSource::CommandLine)
    };
    let offline = [VALIDATION, FETCHING, LOOKUPS, DIALOGUE, LENIENCY, LEVELS].concat();
    let mut unused = match command {
        "resolve" => [RECORD_POLICY, DIALOGUE, LENIENCY, LEVELS].concat(),
        "plan" => [DIALOGUE, LENIENCY].concat(),
        "verify" => offline,
        // That a capture wins over a forwarder and root hints is the rule for every command.
        "replay" => [DIALOGUE, &["replay", "cache_size", "timeout", "sts_cache"]].concat(),
        "tlsa" if is_given("from") => [RECORD_POLICY, &["audit", "record"]].concat(),
        "tlsa" => [&offline, RECORD_POLICY, &["ca_file"]].concat(),
        "rollover" if is_given("target") && is_given("nsupdate") => [LENIENCY, &["raw_public_keys"]].concat(),
        "rollover" if is_given("target") => [DIALOGUE, LENIENCY].concat(),
        "rollover" => offline,
        "serve" => [RECORD_POLICY, DIALOGUE, LENIENCY, LEVELS, &["record", "json"]].concat(),
        "demo" => [VALIDATION, FETCHING, &["ca_file"]].concat(),
        _ => Vec::new(),
    };
    if matches!(command, "resolve" | "verify" | "tlsa" | "rollover")
        || command == "serve" && !is_given("postfix_policy")
    {
        unused.extend(MTA_STS);
    }
    if is_given("is_safe") {
        unused.extend(["params", "spare"]);
    }
    if command == "tlsa" && !is_given("host") {
        unused.push("transport");
    }
    let spelling = |id: &str| match id.strip_prefix("ipv") {
        Some(version) => format!("-{version}"),
        None => format!("--{}", id.replace('_', "-")),
    };
    let options: Vec<_> = unused.into_iter().filter(|id| is_given(id)).map(spelling).collect();
    (!options.is_empty()).then(|| format!("this {command} command makes no use of {}", options.join(", ")))
}
