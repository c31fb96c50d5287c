//! Writing the DER structures that rcgen will not.

/// One element, of under 64 KiB.
pub fn element(tag: u8, contents: &[u8]) -> Vec<u8> {
    let [high, low] = u16::try_from(contents.len()).expect("lab structures are small").to_be_bytes();
    let header: &[u8] = match contents.len() {
        0..0x80 => &[tag, low],
        0x80..0x100 => &[tag, 0x81, low],
        _ => &[tag, 0x82, high, low],
    };
    [header, contents].concat()
}

/// An element whose length takes more bytes than it needs, which BER allows and DER does not.
pub fn padded_element(tag: u8, contents: &[u8]) -> Vec<u8> {
    let length = u32::try_from(contents.len()).expect("lab structures are small").to_be_bytes();
    [&[tag, 0x84], length.as_slice(), contents].concat()
}

/// A sequence of these elements.
pub fn sequence(parts: &[&[u8]]) -> Vec<u8> {
    element(0x30, &parts.concat())
}

pub(crate) fn unsigned(big_endian: &[u8]) -> Vec<u8> {
    let sign: &[u8] = if big_endian[0] >= 0x80 { &[0] } else { &[] };
    element(0x02, &[sign, big_endian].concat())
}

pub(crate) fn algorithm(oid: &[u8]) -> Vec<u8> {
    sequence(&[&element(0x06, oid), &[0x05, 0]])
}
