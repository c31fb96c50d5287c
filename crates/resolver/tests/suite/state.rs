use std::{fs, path::Path, time::Duration};

use danelaw_dnssec::{Anchors, Name};
use danelaw_lab::{Key, NOW};
use danelaw_resolver::{Clock, files::AnchorState};
use tokio::time::advance;

use super::*;

const DAY: u32 = 86_400;

fn key(seed: &str) -> Key {
    Key::ed25519(seed).with_flags(257)
}

fn first_anchor() -> Anchors {
    Anchors::new([key("old").ds(&Name::root(), 2)]).unwrap()
}

fn tree_on(day: u32, signers: Vec<Key>, published: &[Key]) -> Arc<Tree> {
    let root = Zone::new(".")
        .signers(signers, vec![Key::ed25519("zsk")])
        .with(published.iter().map(|key| key.dnskey(&Name::root())));
    Arc::new(Lab::new().at(NOW.plus(day * DAY)).zone(root).zone(example()).build())
}

fn tracking(world: &World, path: &Path, day: u32) -> Resolver {
    world
        .builder()
        .clock(Clock::starting_at(NOW.plus(day * DAY)))
        .anchor_state(AnchorState::open(path, &first_anchor()).unwrap())
        .build()
}

#[tokio::test(start_paused = true)]
async fn a_root_key_rollover_with_revocation_is_followed_across_restarts() {
    let (directory, world) = (tempfile::tempdir().unwrap(), World::new([example()]));
    let path = directory.path().join("state");
    let mut resolver = tracking(&world, &path, 0);
    for day in (0..100).step_by(5) {
        world.network.switch_to(match day {
            0..10 => tree_on(day, vec![key("old")], &[]),
            10..50 => tree_on(day, vec![key("old")], &[key("new")]),
            50..70 => tree_on(day, vec![key("new")], &[key("old")]),
            70..80 => tree_on(day, vec![key("new"), key("old").with_flags(385)], &[]),
            _ => tree_on(day, vec![key("new")], &[]),
        });
        if day % 25 == 0 {
            resolver = tracking(&world, &path, day);
        }
        assert_answer(&address(&resolver, "www.example.com").await, Status::Secure);
        advance(Duration::from_secs((5 * DAY).into())).await;
    }
    world.network.switch_to(tree_on(100, vec![key("old")], &[]));
    assert_eq!(address(&tracking(&world, &path, 100), "www.example.com").await.status(), Status::Bogus);
}

#[test]
fn a_state_file_of_version_1_opens_whole() {
    let directory = tempfile::tempdir().unwrap();
    let path = directory.path().join("state");
    fs::copy(concat!(env!("CARGO_MANIFEST_DIR"), "/../../testdata/anchor-state-1.txt"), &path).unwrap();
    assert_eq!(
        AnchorState::open(&path, &Anchors::iana()).unwrap().anchors(),
        Anchors::new([key("new").dnskey(&Name::root())]).unwrap()
    );
}

#[test]
fn a_damaged_state_file_is_reported_and_left_as_it_is() {
    let directory = tempfile::tempdir().unwrap();
    let path = directory.path().join("state");
    AnchorState::open(&path, &first_anchor()).unwrap();
    let sound = fs::read_to_string(&path).unwrap();
    let cut_off = (0..sound.len() - 1).map(|length| sound[..length].to_owned());
    for damaged in cut_off.chain([
        sound.replace("state 1", "state 2"),
        sound.replace("valid", "vapid"),
        sound.replace(" 15 2 ", " 99 2 "),
    ]) {
        fs::write(&path, &damaged).unwrap();
        assert!(
            AnchorState::open(&path, &first_anchor()).unwrap_err().to_string().contains("left as it is"),
            "{damaged}"
        );
        assert_eq!(fs::read_to_string(&path).unwrap(), damaged);
    }
}

fn state_with(lines: &[String]) -> Result<Anchors, String> {
    let directory = tempfile::tempdir().unwrap();
    let path = directory.path().join("state");
    fs::write(&path, format!("danelaw-anchor-state 1\n{}\nend\n", lines.join("\n"))).unwrap();
    AnchorState::open(&path, &first_anchor()).map(|state| state.anchors()).map_err(|error| error.to_string())
}

#[test]
fn a_zone_needs_a_usable_valid_key_or_a_real_revoked_one() {
    let root = Name::root();
    let (sound, tiny) = (key("new").dnskey(&root), Key::rsa(8, 512, 65_537, 1).with_flags(257).dnskey(&root));
    for line in [
        "revoked . 0 IN DNSKEY 0 0 0 AAAA".into(),
        "revoked . 0 IN DNSKEY 385 3 15 AAAA".into(),
        "revoked . 0 IN A 192.0.2.1".into(),
        format!("pending 1800000000 1 {sound}"),
        format!("valid {tiny}"),
    ] {
        assert!(state_with(std::slice::from_ref(&line)).unwrap_err().contains("left as it is"), "{line}");
        assert_eq!(state_with(&[line, format!("valid {sound}")]).unwrap().records().len(), 1);
    }
    let revoked = key("old").with_flags(385).dnskey(&root);
    for damaged in [". 0 IN DNSKEY 257 3 99 AAAA".into(), ". 0 IN DS 1 15 2 abcd".into(), revoked.to_string()] {
        assert!(state_with(&[format!("valid {damaged}"), format!("valid {sound}")]).is_err(), "{damaged}");
    }
    assert_ne!(state_with(&[format!("revoked {revoked}")]).unwrap(), Anchors::none());
}

/// A world whose root signs with both keys, and a state file that trusts both.
async fn two_valid_keys(path: &Path) -> World {
    let world = World::new([example()]);
    for day in [0, 30] {
        world.network.switch_to(tree_on(day, vec![key("old"), key("new")], &[]));
        tracking(&world, path, day).refresh_anchors().await.unwrap();
    }
    world
}

fn only_new() -> Anchors {
    Anchors::new([key("new").dnskey(&Name::root())]).unwrap()
}

#[tokio::test(start_paused = true)]
async fn a_process_that_missed_a_revocation_takes_it_from_the_file() {
    let unreachable_or_replayed =
        [tree_on(31, vec![key("stranger")], &[]), tree_on(31, vec![key("old")], &[key("new")])];
    for seen_by_laggard in unreachable_or_replayed {
        let directory = tempfile::tempdir().unwrap();
        let path = directory.path().join("state");
        let world = two_valid_keys(&path).await;
        let (laggard, other) = (tracking(&world, &path, 31), tracking(&world, &path, 31));
        world.network.switch_to(tree_on(31, vec![key("new"), key("old").with_flags(385)], &[]));
        other.refresh_anchors().await.unwrap();
        world.network.switch_to(seen_by_laggard);
        laggard.refresh_anchors().await.unwrap();
        assert_eq!(AnchorState::open(&path, &first_anchor()).unwrap().anchors(), only_new());
        assert_eq!(*laggard.validator().anchors(), only_new());
    }
}

#[tokio::test(start_paused = true)]
async fn a_revocation_holds_while_the_file_is_damaged_and_after_an_old_copy_is_put_back() {
    let directory = tempfile::tempdir().unwrap();
    let path = directory.path().join("state");
    let world = two_valid_keys(&path).await;
    let (resolver, backup) = (tracking(&world, &path, 31), fs::read_to_string(&path).unwrap());
    let newer = backup.replace("state 1", "state 2");
    fs::write(&path, &newer).unwrap();
    world.network.switch_to(tree_on(31, vec![key("new"), key("old").with_flags(385)], &[]));
    assert!(resolver.refresh_anchors().await.unwrap_err().to_string().contains("left as it is"));
    assert_eq!((resolver.validator().anchors(), fs::read_to_string(&path).unwrap()), (&only_new(), newer));
    let other_zone = format!("valid {}\nend", key("other").ds(&danelaw_lab::name("test"), 2));
    fs::write(&path, backup.replace("\nend", &format!("\n{other_zone}"))).unwrap();
    world.network.switch_to(tree_on(31, vec![key("old")], &[key("new")]));
    resolver.refresh_anchors().await.unwrap();
    let saved = AnchorState::open(&path, &first_anchor()).unwrap().anchors();
    assert_eq!(saved, only_new().and(Anchors::new([key("other").ds(&danelaw_lab::name("test"), 2)]).unwrap()));
}

#[tokio::test(start_paused = true)]
async fn every_resolver_on_one_state_drops_a_revoked_key() {
    let directory = tempfile::tempdir().unwrap();
    let path = directory.path().join("state");
    let world = two_valid_keys(&path).await;
    let state = AnchorState::open(&path, &first_anchor()).unwrap();
    let builder = world.builder().clock(Clock::starting_at(NOW.plus(30 * DAY))).anchor_state(state);
    let (first, second) = (builder.clone().build(), builder.build());
    assert_answer(&address(&second, "www.example.com").await, Status::Secure);
    world.network.switch_to(tree_on(30, vec![key("new"), key("old").with_flags(385)], &[]));
    first.refresh_anchors().await.unwrap();
    world.network.switch_to(tree_on(30, vec![key("old")], &[]));
    assert_eq!(address(&second, "www.example.com").await.status(), Status::Bogus);
}

#[tokio::test(start_paused = true)]
async fn a_key_that_became_valid_while_the_file_was_locked_is_saved_later() {
    let (directory, world) = (tempfile::tempdir().unwrap(), World::new([example()]));
    let path = directory.path().join("state");
    let server = tracking(&world, &path, 0);
    world.network.switch_to(tree_on(0, vec![key("old")], &[key("new")]));
    server.refresh_anchors().await.unwrap();
    advance(Duration::from_secs((31 * DAY).into())).await;
    world.network.switch_to(tree_on(31, vec![key("old")], &[key("new")]));
    let held = danelaw_save::Lock::try_acquire(&path).unwrap();
    assert!(server.refresh_anchors().await.unwrap_err().to_string().contains("another process holds"));
    drop(held);
    world.network.switch_to(tree_on(31, vec![key("new"), key("old").with_flags(385)], &[]));
    tracking(&world, &path, 31).refresh_anchors().await.unwrap();
    server.refresh_anchors().await.unwrap();
    assert_eq!(AnchorState::open(&path, &first_anchor()).unwrap().anchors(), only_new());
}

/// Runs itself as a child that rewrites the state without pause, and kills that at many moments.
#[tokio::test(start_paused = true)]
async fn killing_the_process_during_a_write_loses_no_anchor() {
    const CHILD: &str = "DANELAW_TEST_STATE";
    if let Some(path) = std::env::var_os(CHILD) {
        let resolver = tracking(&World::new([Zone::new(".").keys(&key("old"), &key("old"))]), path.as_ref(), 0);
        for round in 0..100_000 {
            resolver.refresh_anchors().await.unwrap();
            (round == 0).then(|| eprintln!("writing"));
        }
        return;
    }
    let directory = tempfile::tempdir().unwrap();
    let path = directory.path().join("state");
    for delay in 0..40 {
        let mut command = std::process::Command::new(std::env::current_exe().unwrap());
        command.args(["killing_the_process", "--nocapture"]).env(CHILD, &path).stdout(std::process::Stdio::null());
        let mut child = command.stderr(std::process::Stdio::piped()).spawn().unwrap();
        std::io::Read::read_exact(child.stderr.as_mut().unwrap(), &mut [0; 7]).unwrap();
        std::thread::sleep(Duration::from_micros(delay * 137));
        child.kill().unwrap();
        child.wait().unwrap();
        assert_eq!(AnchorState::open(&path, &Anchors::iana()).unwrap().anchors(), first_anchor());
    }
}
