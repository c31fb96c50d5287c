//! Record data from its zone-file words, for every type that BIND knows.
//!
//! `domain` reads about a third of these types, and only from a whole file.

mod fields;
mod layout;
mod location;
mod mnemonics;
mod rare;
mod service_binding;
mod words;

use alloc::{format, string::String, vec::Vec};

use bytes::Bytes;

use self::words::Words;
pub(crate) use self::words::split_line;
#[cfg(feature = "std")]
pub(crate) use self::words::{name_wire, seconds};
use crate::{Name, Type, wire};

/// Why some words are not data of their type.
type Cause = String;

/// The data in canonical wire form. Relative names in it end in `origin`.
pub(crate) fn read(rtype: Type, words: &[&str], origin: &Name) -> Result<Bytes, Cause> {
    let (mut words, mut data) = (Words::new(words, origin), Vec::new());
    if words.next_if("\\#") {
        // RFC 3597 5.
        let length: usize = words.number()?;
        fields::hex_digits(&words.rest().concat(), &mut data)?;
        if data.len() != length {
            return Err(format!("it has {} bytes, not {length}", data.len()));
        }
    } else {
        let layout = layout::of(rtype).ok_or("this type can only be written in the form \\# LENGTH HEX")?;
        layout.iter().try_for_each(|field| field.read(&mut words, &mut data))?;
    }
    match words.rest() {
        [extra, ..] => Err(format!("\"{extra:.40}\" is one word too many")),
        [] if data.len() > usize::from(u16::MAX) => Err("its data is too long".into()),
        [] => wire::canonical(rtype, data).ok_or_else(|| "its data does not fit its type".into()),
    }
}
