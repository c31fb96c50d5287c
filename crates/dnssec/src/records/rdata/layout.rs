//! The fields of each record type.

use super::{
    fields::{Field, Field::*, hashed_name, last_text, salt},
    location,
    mnemonics::*,
    rare, service_binding,
};
use crate::Type;

const ALGORITHM: Field = Named8(ALGORITHMS);

/// `None` for a type that has only the generic form.
pub(super) fn of(rtype: Type) -> Option<&'static [Field]> {
    Some(match rtype.number() {
        1 => &[Ipv4],                                                                   // A
        2..=5 | 7..=9 | 12 | 23 | 39 => &[Name], // NS, MD, MF, CNAME, MB, MG, MR, PTR, NSAP-PTR, DNAME
        6 => &[Name, Name, U32, Seconds, Seconds, Seconds, Seconds], // SOA
        11 => &[Ipv4, Named8(IP_PROTOCOLS), Other(rare::ports)], // WKS
        13 => &[Text, Text],                     // HINFO
        14 | 17 | 58 => &[Name, Name],           // MINFO, RP, TALINK
        15 | 18 | 21 | 36 | 107 => &[U16, Name], // MX, AFSDB, RT, KX, LP
        16 | 56 | 99 | 258 | 261..=263 => &[Texts], // TXT, NINFO, SPF, AVC, RESINFO, WALLET, CLA
        19 => &[Text],                           // X25
        20 => &[Text, Optional(&Text)],          // ISDN
        22 => &[Other(rare::nsap)],              // NSAP
        24 | 46 => &[Rtype, ALGORITHM, U8, Seconds, Date, Date, U16, Name, Base64], // SIG, RRSIG
        25 => &[Flags(KEY_FLAGS), Named8(KEY_PROTOCOLS), ALGORITHM, Optional(&Base64)], // KEY
        26 => &[U16, Name, Name],                // PX
        27 => &[Text, Text, Text],               // GPOS
        28 => &[Ipv6],                           // AAAA
        29 => &[Other(location::read)],          // LOC
        30 => &[Name, Other(rare::old_bitmap)],  // NXT
        31 | 32 => &[Hex],                       // EID, NIMLOC
        33 => &[U16, U16, U16, Name],            // SRV
        34 => &[Other(rare::atm_address)],       // ATMA
        35 => &[U16, U16, Text, Text, Text, Name], // NAPTR
        37 => &[Named16(CERTIFICATE_TYPES), U16, ALGORITHM, Optional(&Base64)], // CERT
        38 => &[Other(rare::a6)],                // A6
        40 => &[U8, U8, U8, Optional(&Base64)],  // SINK
        42 => &[Other(rare::address_prefixes)],  // APL
        43 | 59 | 32_768 | 32_769 => &[U16, ALGORITHM, Named8(DIGESTS), Hex], // DS, CDS, TA, DLV
        44 => &[U8, U8, Optional(&Hex)],         // SSHFP
        45 => &[U8, Other(rare::ipsec_gateway), Optional(&Base64)], // IPSECKEY
        47 => &[Name, Bitmap],                   // NSEC
        48 | 57 | 60 => &[Flags(KEY_FLAGS), Named8(KEY_PROTOCOLS), ALGORITHM, Base64], // DNSKEY, RKEY, CDNSKEY
        49 | 61 | 67 | 68 => &[Base64],          // DHCID, OPENPGPKEY, HHIT, BRID
        50 => &[Named8(DIGESTS), U8, U16, Other(salt), Other(hashed_name), Bitmap], // NSEC3
        51 => &[Named8(DIGESTS), U8, U16, Other(salt)], // NSEC3PARAM
        52 | 53 => &[Named8(USAGES), Named8(SELECTORS), Named8(MATCHING_TYPES), Hex], // TLSA, SMIMEA
        55 => &[Other(rare::host_identity)],     // HIP
        62 => &[U32, U16, Bitmap],               // CSYNC
        63 => &[U32, U8, U8, Hex],               // ZONEMD
        64 | 65 => &[U16, Name, Other(service_binding::parameters)], // SVCB, HTTPS
        66 => &[Rtype, Named8(SYNC_SCHEMES), U16, Name], // DSYNC
        104 | 106 => &[U16, Other(rare::locator)], // NID, L64
        105 => &[U16, Ipv4],                     // L32
        108 => &[Other(rare::hardware_address::<6>)], // EUI48
        109 => &[Other(rare::hardware_address::<8>)], // EUI64
        256 => &[U16, U16, Other(last_text)],    // URI
        257 => &[U8, Text, Other(last_text)],    // CAA
        259 => &[U32, U32, U8, Text, Other(rare::object_data)], // DOA
        260 => &[U8, Other(rare::multicast_relay)], // AMTRELAY
        _ => return None,
    })
}
