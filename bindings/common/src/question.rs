//! What a caller asks to have looked up.

use danelaw::{Type, dnssec::Question, srv_tlsa::parse_name};

/// The question, or why it is none that the command would take.
pub fn question(name: &str, rtype: Type) -> Result<Question, String> {
    if !rtype.is_provable() {
        return Err(format!("{rtype} records cannot be validated on their own"));
    }
    Ok(Question::new(parse_name(name).map_err(|error| error.to_string())?, rtype))
}
