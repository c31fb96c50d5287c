//! Rollovers of several hosts, and their updates.

use danelaw::resolver::Clock;
use danelaw_lab::{Lab, Zone};
use serde_json::json;

use super::*;

const FILES: [&str; 4] = ["--current", "old.pem", "--next", "new.pem"];

/// The keys of `a` now and next, and that of `b`.
fn keys(world: &World) -> [String; 3] {
    let identities = ["a", "a", "b"].map(|host| Identity::for_host(&format!("{host}.example.com")));
    world.write("old.pem", identities[0].to_pem());
    world.write("new.pem", identities[1].to_pem());
    identities.map(|identity| identity.tlsa("3 1 1").to_string())
}

fn serve(world: &mut World, records: &str) {
    let zone = Zone::new("example.com").records("@ MX 1 a\n@ MX 2 b\na A 127.0.0.1\nb A 127.0.0.1").records(records);
    world.switch_to(Lab::new().at(Clock::system().now()).zone(zone).build());
}

#[test]
fn another_hosts_record_stays_whether_the_rrset_is_shared_or_not() {
    let mut world = World::new();
    let [old, new, other] = keys(&world);
    let rollover = |world: &World, option| world.run(&[&["rollover", "smtp:example.com", option][..], &FILES].concat());
    serve(&mut world, &format!("_25._tcp.a TLSA {old}\n_25._tcp.b TLSA {other}"));
    assert_has(
        &rollover(&world, "--json").lines().into(),
        json!([{"applies": true, "steps": [{"add": [new]}, {}, {}, {"remove": [old]}]}, {"applies": false, "steps": []}]),
    );
    serve(
        &mut world,
        &format!("_25._tcp.a CNAME dane\n_25._tcp.b CNAME dane\ndane 60 TLSA {old}\ndane 60 TLSA {other}"),
    );
    assert_eq!(rollover(&world, "--nsupdate").stdout, format!("update add dane.example.com. 60 IN TLSA {new}\nsend\n"));
    let text = rollover(&world, "--allow-local").stdout;
    assert_eq!(text.lines().filter(|line| line.contains("remove")).count(), 1);
    assert!(
        text.contains(&format!("remove dane.example.com. 60 IN TLSA {old}")) && text.contains("These stay"),
        "{text}"
    );
}

#[test]
fn a_removal_is_not_printed_while_a_server_still_needs_the_record() {
    let mut world = World::new();
    let [old, new] = [(); 2].map(|()| Identity::for_host("a.example.com"));
    world.write("old.pem", old.to_pem());
    world.write("new.pem", new.to_pem());
    for (deployed, code) in [(&old, 1), (&new, 0)] {
        let server = world.runtime.block_on(danelaw_lab::TlsServer::new(deployed).start()).unwrap();
        let port = server.port();
        serve(&mut world, &[&old, &new].map(|it| format!("_{port}._tcp.a TLSA {}\n", it.tlsa("3 1 1"))).concat());
        let ran = world.run(&[&["rollover", &format!("a.example.com:{port}"), "--nsupdate"][..], &FILES].concat());
        assert_eq!((ran.code, ran.stdout.contains("update delete")), (code, code == 0), "{}", ran.stderr);
    }
}

#[test]
fn the_owner_of_given_records_tells_that_they_are_for_mail() {
    let world = World::new();
    let [old, ..] = keys(&world);
    world.write("records", format!("_25._tcp.a.example.com. 60 IN TLSA {}", old.replacen('3', "1", 1)));
    assert_eq!(world.run(&["rollover", "--tlsa-file", "records", "--next", "old.pem", "--is-safe"]).code, 3);
    let bare = world.run(&[&["rollover", "--tlsa", &old, "--ttl", "60", "--nsupdate"][..], &FILES].concat());
    assert!(bare.code == 2 && bare.stderr.contains("--owner"));
}

#[test]
fn nothing_is_removed_on_a_guess_at_which_host_has_which_key() {
    let mut world = World::new();
    let ca = danelaw_lab::Profile::ca("CA").self_signed();
    let [old, new] = [(); 2].map(|()| danelaw_lab::Profile::server(&["a.example.com", "example.com"]).signed_by(&ca));
    world.write("old.pem", old.to_pem());
    world.write("new.pem", new.to_pem());
    serve(&mut world, &format!("_25._tcp.a TLSA {0}\n_25._tcp.b TLSA {0}", ca.tlsa("2 1 1")));
    let ran = world.run(&[&["rollover", "smtp:example.com", "--params", "3 1 1"][..], &FILES].concat());
    assert!(ran.code == 2 && ran.stderr.contains("several hosts"), "{}", ran.stdout);
    serve(&mut world, &[&old, &new].map(|it| format!("_1._tcp.a TLSA {}\n", it.tlsa("3 1 1"))).concat());
    let unreachable = world.run(&[&["rollover", "a.example.com:1", "--nsupdate"][..], &FILES].concat());
    assert_eq!((unreachable.code, unreachable.stdout.as_str()), (4, ""));
}

#[test]
fn records_from_live_servers_name_each_host_that_showed_no_key() {
    let mut world = World::new();
    let server = world.runtime.block_on(danelaw_lab::TlsServer::new(&Identity::for_host("a")).start()).unwrap();
    serve(&mut world, &format!("_imaps._tcp SRV 0 0 {} a\n_imap._tcp SRV 0 0 1 b", server.port()));
    let ran = world.run(&["tlsa", "--from", "imaps+imap:example.com"]);
    assert!(ran.stdout.contains("._tcp.a.example.com") && ran.stderr.contains("for b.example.com:1"), "{}", ran.stderr);
}

#[test]
fn two_services_on_one_port_have_one_rollover() {
    let mut world = World::new();
    let [old, ..] = keys(&world);
    serve(&mut world, &format!("_imaps._tcp SRV 0 0 1 a\n_imap._tcp SRV 0 0 1 a\n_1._tcp.a TLSA {old}"));
    assert_eq!(world.run(&[&["rollover", "imaps+imap:example.com", "--json"][..], &FILES].concat()).lines().len(), 1);
}
