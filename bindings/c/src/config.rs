//! Settings.

use std::{ffi::c_char, mem::MaybeUninit, time::Duration};

use danelaw::{ParseError, srv_tlsa::parse_name};
use danelaw_bindings::Settings;

use crate::{
    boundary::{put, required, text},
    error::{danelaw_result, guard},
};

/// Settings for a context. Only one thread may use it at a time.
pub struct danelaw_config(pub(crate) Settings);

/// Makes the default settings: iterate from the root, and trust the IANA keys and the system's CAs.
#[unsafe(no_mangle)]
pub extern "C" fn danelaw_config_new(config: Option<&mut MaybeUninit<Box<danelaw_config>>>) -> danelaw_result {
    guard(|| put(config, || Ok(Box::new(danelaw_config(Settings::default())))))
}

/// Sets an option, which has the name and the meaning of the command's, without the dashes before it.
///
/// These take a file: "anchor", "root-hints", "ca-file", "replay" and "sts-cache". These take "yes" or "no":
/// "allow-local", "require-dane", "require-authentication" and "mta-sts". The others are "forward",
/// "insecure-domain", "at" and "timeout". Those that the command lets you repeat add up. Files are read by
/// `danelaw_context_new`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn danelaw_config_set(
    config: Option<&mut danelaw_config>,
    option: *const c_char,
    value: *const c_char,
) -> danelaw_result {
    guard(|| {
        // SAFETY: the header asks for text that ends in zero.
        let (option, value) = unsafe { (text(option, "option")?, text(value, "value")?) };
        let refuse = |cause| ParseError::new(format_args!("{option}: {cause}"));
        Ok(set(&mut required(config, "config")?.0, option, value).map_err(refuse)?)
    })
}

/// Frees the settings. Contexts that were made from them stay valid.
#[unsafe(no_mangle)]
pub extern "C" fn danelaw_config_free(config: Option<Box<danelaw_config>>) {
    drop(config);
}

fn set(settings: &mut Settings, option: &str, value: &str) -> Result<(), ParseError> {
    match option {
        "anchor" => settings.anchors.push(value.into()),
        "root-hints" => settings.root_hints = Some(value.into()),
        "ca-file" => settings.ca_file = Some(value.into()),
        "replay" => settings.replay.push(value.into()),
        "sts-cache" => settings.sts_cache = Some(value.into()),
        "allow-local" => settings.allow_local = switch(value)?,
        "require-dane" => settings.require_dane = switch(value)?,
        "require-authentication" => settings.require_authentication = switch(value)?,
        "mta-sts" => settings.mta_sts = switch(value)?,
        "forward" => settings.forward.push(value.parse()?),
        "insecure-domain" => settings.insecure_domains.push(parse_name(value)?),
        "at" => settings.at = Some(value.parse()?),
        "timeout" => settings.timeout = Some(seconds(value)?),
        _ => return Err(ParseError::new("there is no such option")),
    }
    Ok(())
}

fn switch(value: &str) -> Result<bool, ParseError> {
    match value {
        "yes" => Ok(true),
        "no" => Ok(false),
        _ => Err(ParseError::new("expected yes or no")),
    }
}

fn seconds(value: &str) -> Result<Duration, ParseError> {
    let duration = value.parse().ok().and_then(|seconds| Duration::try_from_secs_f64(seconds).ok());
    duration.filter(|it| !it.is_zero()).ok_or_else(|| ParseError::new("expected a number of seconds above zero"))
}
