//! Finding what answers our questions among another resolver's.

use danelaw_dnssec::{
    Code,
    wire::{flag, rcode},
};
use danelaw_lab::records;

use super::*;

#[track_caller]
fn gives(messages: &[Message], name: &str, rtype: Type, status: Status, outcome: Outcome) {
    assert_gives(dig(messages).as_bytes(), name, rtype, status, outcome);
}

#[test]
fn ds_sets_and_their_denials_are_taken_from_referrals() {
    gives(&iteration(&tree(), "www.example.com", Type::A), "www.example.com", Type::A, Status::Secure, Outcome::Answer);
    gives(&iteration(&tree(), "www.example.com", Type::A), "example.com", Type::DS, Status::Secure, Outcome::Answer);
    gives(&iteration(&tree(), "www.plain.com", Type::A), "www.plain.com", Type::A, Status::Insecure, Outcome::Answer);
}

#[test]
fn a_referral_is_no_answer_and_the_missing_query_is_named() {
    let mut messages = iteration(&tree(), "www.plain.com", Type::A);
    messages.truncate(4);
    let reason = lookup(dig(&messages).as_bytes(), "www.plain.com", Type::A).reason().cloned().unwrap();
    assert!(reason.code() == Code::NotRecorded && reason.message().contains("www.plain.com A"), "{reason}");
}

#[test]
fn the_sound_one_among_many_replies_is_found() {
    let mut messages = iteration(&tree(), "www.example.com", Type::A);
    let faults: [fn(&mut Message); 4] = [
        Tree::strip_dnssec,
        |it| it.flags |= flag::TC,
        |it| it.rcode = rcode::SERVFAIL,
        |it| it.answer[0] = records("www.example.com. A 192.0.2.66").remove(0),
    ];
    for fault in faults {
        fault(messages.push_mut(messages[4].clone()));
    }
    gives(&messages, "www.example.com", Type::A, Status::Secure, Outcome::Answer);
    messages.remove(4);
    gives(&messages, "www.example.com", Type::A, Status::Bogus, Outcome::Failure);
}

#[test]
fn a_signed_denial_answers_questions_that_were_never_asked() {
    let messages = iteration(&tree(), "gone.example.com", Type::A);
    gives(&messages, "gone.example.com", Type::A, Status::Secure, Outcome::NxDomain);
    gives(&messages, "nonesuch.example.com", Type::TLSA, Status::Secure, Outcome::NxDomain);
    gives(&messages, "example.com", Type::MX, Status::Secure, Outcome::NoData);
    gives(&messages, "www.example.com", Type::A, Status::Indeterminate, Outcome::Failure);
}

#[test]
fn the_reply_to_an_alias_target_outranks_what_came_beside_the_alias() {
    let mut messages = iteration(&tree(), "out.example.com", Type::A);
    messages[4].answer.extend(records("www.plain.com. A 192.0.2.66"));
    messages.extend(iteration(&tree(), "www.plain.com", Type::A));
    assert_eq!(lookup(dig(&messages).as_bytes(), "out.example.com", Type::A).records()[1].data_text(), "192.0.2.2");
}

#[test]
fn the_childs_reply_to_a_ds_query_gives_way_to_the_parents() {
    let mut messages = iteration(&tree(), "www.example.com", Type::A);
    messages.push(tree().zone("example.com").answer(&question("example.com", Type::DS)));
    gives(&messages, "www.example.com", Type::A, Status::Secure, Outcome::Answer);
}

#[test]
fn an_opt_out_span_says_nothing_of_what_an_unsigned_child_holds() {
    let tree = Lab::new()
        .zone(Zone::new("com").opt_out())
        .zone(Zone::new("plain.com").unsigned().records("www A 192.0.2.2"))
        .build();
    let messages = [iteration(&tree, "www.plain.com", Type::A), iteration(&tree, "none.com", Type::A)].concat();
    gives(&messages, "www.plain.com", Type::A, Status::Insecure, Outcome::Answer);
    gives(&messages, "www.plain.com", Type::AAAA, Status::Indeterminate, Outcome::Failure);
}
