//! Chains as private CAs make them. However odd one is, DANE-TA accepts it exactly if no fault was put into it.

use danelaw::tls::Presented;
use danelaw_lab::{
    Attribute::{self, CommonName, EmailAddress, Organization},
    Draft, Identity,
    der::{element, padded_element, sequence},
};

use super::{HOST, metered::judge};
use crate::Dice;

const UTF8: u8 = Attribute::UTF8;
const IA5: u8 = 0x16;
const BMP: u8 = 0x1e;
const ACME: Attribute<'_> = Organization(UTF8, b"Acme");

type Change = fn(Draft) -> Draft;

/// Each is harmless in a certificate of any role.
const ODDITIES: [Change; 6] = [
    Draft::unique_ids,
    |it| it.dates("500101000000Z", "99991231235959Z"),
    |it| it.extension(32, true, &sequence(&[&sequence(&[&[6, 1, 0x2a]])])),
    |it| it.extension(36, true, &sequence(&[&[0x81, 1, 0]])),
    |it| it.extension(54, true, &[2, 1, 0]),
    |it| it.add_extension(&[0x2a, 3], false, &[]),
];

/// Each makes a certificate of any role unfit.
const FAULTS: [Change; 7] = [
    |it| it.dates("500101000000Z", "600101000000Z"),
    |it| it.dates("40000101000000Z", "40960101000000Z"),
    |it| it.add_extension(&[0x2a, 4], true, &[]),
    |it| it.extension(37, false, &sequence(&[&[6, 1, 0x2a]])),
    |it| it.extension(15, true, &[3, 2, 6, 0x40]),
    |it| it.extension(36, true, &sequence(&[&[0x80, 1, 0]])),
    |it| it.alt_names(&[padded_element(0x82, b"other.test")]),
];

const FAULTS_OF_A_CA: [Change; 4] = [
    |it| it.extension(19, true, &sequence(&[])),
    |it| it.name_constraints(&[element(0x82, b"example.org")], &[]),
    |it| it.name_constraints(&[], &[element(0xa4, &Attribute::name(&[ACME]))]),
    |it| it.name_constraints(&[element(0x81, b"example.org")], &[]),
];

pub(super) fn is_judged_by_its_faults(dice: &mut Dice<'_>) {
    let count = 1 + dice.below(4);
    // From the root down. The server comes after the CAs, and any later place means no fault.
    let faulty = dice.below(2 * count + 2);
    let mut issuer: Option<(Identity, String)> = None;
    let (mut root, mut unfit_copies) = (None, Vec::new());
    for level in 0..count {
        let name = match &issuer {
            Some((_, name)) if dice.one_in(4) => name.clone(),
            _ => format!("CA {level}"),
        };
        let mut draft = ca(&name, count - level - 1, dice);
        if level == faulty {
            let faults = if dice.one_in(2) { FAULTS.as_slice() } else { &FAULTS_OF_A_CA };
            draft = dice.pick(faults)(draft);
        }
        let made = sign(draft.clone(), issuer.as_ref(), dice);
        if issuer.is_some() && dice.one_in(3) {
            unfit_copies.push(sign(dice.pick(&FAULTS)(draft), issuer.as_ref(), dice).certificate());
        }
        root.get_or_insert_with(|| made.clone());
        issuer = Some((made, name));
    }
    let draft = if faulty == count { dice.pick(&FAULTS)(server(dice)) } else { server(dice) };
    let mut chain = sign(draft, issuer.as_ref(), dice).chain;
    chain.splice(1..1, unfit_copies);
    let turns = dice.below(chain.len());
    chain[1..].rotate_left(turns);
    let (root, parameters) = (root.expect("there is a CA"), dice.pick(&["2 0 0", "2 0 1", "2 1 0", "2 1 2"]));
    let is_sound = faulty > count || faulty == 0 && parameters.starts_with("2 1");
    let judgement = judge(&[root.tlsa(parameters)], &root, &Presented::Chain(chain));
    assert_eq!(judgement.result.is_ok(), is_sound, "fault at {faulty} of {count}: {judgement:#?}");
}

/// `below` is the number of CAs that follow it.
fn ca(name: &str, below: usize, dice: &mut Dice<'_>) -> Draft {
    let mut draft = oddly(Draft::ca("").subject(&[ACME, CommonName(UTF8, name.as_bytes())]), dice);
    if dice.one_in(3) {
        draft = draft.extension(19, true, &sequence(&[&[1, 1, 0xff], &[2, 1, below as u8]]));
    }
    if dice.one_in(3) {
        let acme = element(0xa4, &Attribute::name(&[ACME]));
        let domains = [0x81, 0x82, 0x86].map(|form| element(form, b"example.com"));
        draft = draft.name_constraints(&[domains.as_slice(), &[acme]].concat(), &[element(0x82, b"www.example.com")]);
    }
    draft
}

fn server(dice: &mut Dice<'_>) -> Draft {
    let in_bmp = ucs2(HOST);
    let common_name = if dice.one_in(2) { CommonName(BMP, &in_bmp) } else { CommonName(UTF8, HOST.as_bytes()) };
    let draft = Draft::new("").subject(&[ACME, common_name, EmailAddress(IA5, b"a@example.com")]);
    match dice.below(3) {
        0 => draft.version(1),
        1 => oddly(draft, dice),
        _ => oddly(draft, dice).alt_names(&[element(0x82, HOST.as_bytes()), element(0x86, b"smtp://example.com")]),
    }
}

fn oddly(draft: Draft, dice: &mut Dice<'_>) -> Draft {
    ODDITIES.iter().filter(|_| dice.one_in(4)).fold(draft, |draft, change| change(draft))
}

/// The issuer's name may be spelled in another way than in its own certificate.
fn sign(draft: Draft, issuer: Option<&(Identity, String)>, dice: &mut Dice<'_>) -> Identity {
    let Some((issuer, name)) = issuer else { return draft.self_signed() };
    let respelled = ucs2(&format!(" {}", name.to_lowercase()));
    let draft = if dice.one_in(3) { draft.issuer(&[ACME, CommonName(BMP, &respelled)]) } else { draft };
    draft.signed_by(issuer)
}

fn ucs2(text: &str) -> Vec<u8> {
    text.encode_utf16().flat_map(u16::to_be_bytes).collect()
}
