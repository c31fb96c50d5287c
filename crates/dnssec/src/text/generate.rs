//! BIND's `$GENERATE`: one line for each number of a range.

use alloc::{format, string::String};
use core::{iter::StepBy, ops::RangeInclusive};

use crate::ParseError;

/// A name has no room for more.
const MAX_WIDTH: usize = 255;

/// `start-stop`, or `start-stop/step`.
pub(super) fn range(word: &str) -> Result<StepBy<RangeInclusive<u32>>, ParseError> {
    let read = || {
        let (bounds, step) = word.split_once('/').unwrap_or((word, "1"));
        let (start, stop) = bounds.split_once('-')?;
        let (start, stop, step): (u32, u32, usize) = (start.parse().ok()?, stop.parse().ok()?, step.parse().ok()?);
        (start <= stop && step > 0).then(|| (start..=stop).step_by(step))
    };
    read().ok_or_else(|| ParseError::new(format!("\"{word:.40}\" is not a range, such as 1-254")))
}

/// The line for `number`. `template` has the owner first, and the data last, in quotes if it is several words.
pub(super) fn line(template: &[&str], number: u32) -> Result<String, ParseError> {
    let (data, before) = template.split_last().ok_or_else(|| ParseError::new("$GENERATE has no record"))?;
    let unquoted =
        data.strip_prefix('"').and_then(|data| data.strip_suffix('"')).map(|data| data.replace("\\\"", "\""));
    let template = format!("{} {}", before.join(" "), unquoted.as_deref().unwrap_or(data));
    let (mut line, mut characters) = (String::new(), template.chars().peekable());
    while let Some(character) = characters.next() {
        match character {
            '\\' => line.extend([character].into_iter().chain(characters.next())),
            '$' if characters.next_if_eq(&'$').is_some() => line.push_str("\\$"),
            '$' => {
                let has_modifiers = characters.next_if_eq(&'{').is_some();
                let modifiers = if has_modifiers {
                    characters.by_ref().take_while(|it| *it != '}').collect()
                } else {
                    String::from("0")
                };
                let refuse = || ParseError::new(format!("\"{modifiers:.40}\" is not an offset, a width and a base"));
                line.push_str(&spell(number, &modifiers).ok_or_else(refuse)?);
            }
            _ => line.push(character),
        }
    }
    Ok(line)
}

fn spell(number: u32, modifiers: &str) -> Option<String> {
    let mut parts = modifiers.split(',');
    let value = number.checked_add_signed(parts.next()?.parse().ok()?)?;
    let width = parts.next().unwrap_or("0").parse().ok().filter(|width| *width <= MAX_WIDTH)?;
    Some(match parts.next().unwrap_or("d") {
        "d" => format!("{value:0width$}"),
        "o" => format!("{value:0width$o}"),
        "x" => format!("{value:0width$x}"),
        "X" => format!("{value:0width$X}"),
        "n" => nibbles(value, width),
        "N" => nibbles(value, width).to_ascii_uppercase(),
        _ => return None,
    })
}

/// Hex digits as labels, the lowest first. The dots count towards `width`.
fn nibbles(value: u32, width: usize) -> String {
    let digits = format!("{value:x}");
    let labels = digits.chars().rev().chain(core::iter::repeat('0')).flat_map(|digit| [digit, '.']);
    labels.take(width.max(2 * digits.len() - 1)).collect()
}
