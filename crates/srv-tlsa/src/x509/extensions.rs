//! A certificate's extensions (RFC 5280 4.2).

use danelaw_dnssec::ParseError;
use der::{
    Decode,
    asn1::{AnyRef, BitStringRef},
};

use super::{
    general_name::GeneralName,
    name_constraints::NameConstraints,
    schema::{BasicConstraints, Extension, Oid, PolicyConstraints},
};

/// The last arc of each extension under id-ce.
const KEY_USAGE: u8 = 15;
const ALT_NAMES: u8 = 17;
const BASIC_CONSTRAINTS: u8 = 19;
const NAME_CONSTRAINTS: u8 = 30;
const CRL_POINTS: u8 = 31;
const POLICIES: u8 = 32;
const POLICY_MAPPINGS: u8 = 33;
const POLICY_CONSTRAINTS: u8 = 36;
const EXTENDED_KEY_USAGE: u8 = 37;
const INHIBIT_ANY_POLICY: u8 = 54;

#[derive(Clone, Debug, Default)]
pub(super) struct Extensions<'a> {
    pub(super) key_usage: Option<BitStringRef<'a>>,
    pub(super) alt_names: Vec<GeneralName<'a>>,
    pub(super) basic_constraints: Option<BasicConstraints>,
    pub(super) name_constraints: NameConstraints<'a>,
    pub(super) purposes: Option<Vec<Oid<'a>>>,
    /// From a critical extension only.
    pub(super) require_explicit_policy: Option<u32>,
    pub(super) unknown_critical: Option<Oid<'a>>,
}

impl<'a> Extensions<'a> {
    pub(super) fn read(all: &[Extension<'a>]) -> Result<Self, ParseError> {
        let mut extensions = Self::default();
        let mut seen = Vec::new();
        for extension in all {
            let is_critical = extension.is_critical == Some(true);
            let Some((arc, title)) = known(extension.oid) else {
                extensions.unknown_critical = extensions.unknown_critical.or(is_critical.then_some(extension.oid));
                continue;
            };
            if seen.contains(&arc) {
                return Err(ParseError::new(format_args!("it has two {title} extensions")));
            }
            seen.push(arc);
            if extensions.add(arc, is_critical, extension.value.as_bytes()).is_none() {
                return Err(ParseError::new(format_args!("its {title} extension is malformed")));
            }
        }
        Ok(extensions)
    }

    fn add(&mut self, arc: u8, is_critical: bool, der: &'a [u8]) -> Option<()> {
        match arc {
            KEY_USAGE => self.key_usage = Some(BitStringRef::from_der(der).ok()?),
            ALT_NAMES => {
                let names = Vec::<AnyRef<'a>>::from_der(der).ok()?;
                self.alt_names = names.into_iter().map(GeneralName::read).collect::<Option<_>>()?;
            }
            BASIC_CONSTRAINTS => self.basic_constraints = Some(BasicConstraints::from_der(der).ok()?),
            NAME_CONSTRAINTS => self.name_constraints = NameConstraints::read(der)?,
            EXTENDED_KEY_USAGE => self.purposes = Some(Vec::from_der(der).ok()?),
            POLICY_CONSTRAINTS if is_critical => {
                self.require_explicit_policy = PolicyConstraints::from_der(der).ok()?.require_explicit_policy;
            }
            // The others bear only on revocation, or on a path that requires a policy.
            _ => {}
        }
        Some(())
    }
}

fn known(oid: Oid<'_>) -> Option<(u8, &'static str)> {
    let &[0x55, 0x1d, arc] = oid.0 else { return None };
    let title = match arc {
        KEY_USAGE => "keyUsage",
        ALT_NAMES => "subjectAltName",
        BASIC_CONSTRAINTS => "basicConstraints",
        NAME_CONSTRAINTS => "nameConstraints",
        CRL_POINTS => "cRLDistributionPoints",
        POLICIES => "certificatePolicies",
        POLICY_MAPPINGS => "policyMappings",
        POLICY_CONSTRAINTS => "policyConstraints",
        EXTENDED_KEY_USAGE => "extendedKeyUsage",
        INHIBIT_ANY_POLICY => "inhibitAnyPolicy",
        _ => return None,
    };
    Some((arc, title))
}
