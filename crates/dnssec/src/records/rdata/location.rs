//! LOC records (RFC 1876 2 and 3).

use alloc::vec::Vec;

use super::{
    Cause,
    words::{Words, is_not},
};

const EQUATOR: i64 = 1 << 31;
/// Altitudes are in centimetres above a level 100 km down.
const SEA_LEVEL: i64 = 10_000_000;
/// The size, and the horizontal and vertical precision, in centimetres.
const DEFAULT_EXTENTS: [i64; 3] = [100, 1_000_000, 1_000];

pub(super) fn read(words: &mut Words<'_>, data: &mut Vec<u8>) -> Result<(), Cause> {
    let position = [angle(words, "N", "S")?, angle(words, "E", "W")?, SEA_LEVEL + centimetres(words.next()?)?];
    data.push(0);
    for default in DEFAULT_EXTENTS {
        let extent = if words.peek().is_some() { centimetres(words.next()?)? } else { default };
        let exponent = extent.checked_ilog10().unwrap_or(0);
        if extent < 0 || exponent > 9 {
            return Err("a size or precision is out of range".into());
        }
        data.push(((extent / 10_i64.pow(exponent)) as u8) << 4 | exponent as u8);
    }
    for value in position {
        data.extend(u32::try_from(value).map_err(|_| "the position is out of range")?.to_be_bytes());
    }
    Ok(())
}

/// Degrees, perhaps minutes and seconds, and a hemisphere. The result is in thousandths of a second.
fn angle(words: &mut Words<'_>, positive: &str, negative: &str) -> Result<i64, Cause> {
    let (mut total, mut seconds_in_units) = (0, [3_600, 60, 1].into_iter());
    loop {
        match words.next()? {
            word if word.eq_ignore_ascii_case(positive) => return Ok(EQUATOR + total),
            word if word.eq_ignore_ascii_case(negative) => return Ok(EQUATOR - total),
            word => total += seconds_in_units.next().ok_or_else(|| is_not(word, "a hemisphere"))? * decimal(word, 3)?,
        }
    }
}

fn centimetres(word: &str) -> Result<i64, Cause> {
    decimal(word.strip_suffix('m').unwrap_or(word), 2)
}

/// The number, times ten to the power of `places`.
fn decimal(word: &str, places: usize) -> Result<i64, Cause> {
    let (whole, fraction) = word.split_once('.').unwrap_or((word, ""));
    let scaled = alloc::format!("{whole}{fraction:0<places$}").parse().ok();
    scaled.filter(|_| fraction.len() <= places && whole.len() <= 9).ok_or_else(|| is_not(word, "a decimal number"))
}
