use danelaw_mta_sts::{Advertised, Cache, id_to_fetch};

use super::*;

const STORED: &str = include_str!("../../../../testdata/mta-sts-cache-1.txt");

fn entry(text: &str) -> Entry {
    text.parse().unwrap()
}

#[test]
fn a_policy_is_fetched_when_it_is_new_changed_or_due() {
    let cached = entry("100000 old enforce 604800 a.example");
    let [old, new] = ["old", "new"].map(|id| Advertised::Policy(id.parse().unwrap()));
    for (advertised, cached, now, fetched) in [
        (&new, None, 100_000, Some("new")),
        (&Advertised::Nothing, None, 100_000, None),
        (&old, Some(&cached), 186_399, None),
        (&old, Some(&cached), 186_400, Some("old")),
        (&old, Some(&cached), 0, Some("old")),
        (&new, Some(&cached), 100_000, Some("new")),
        (&Advertised::Nothing, Some(&cached), 100_000, None),
        (&Advertised::Nothing, Some(&cached), 186_400, Some("old")),
        (&Advertised::Nothing, Some(&cached), 704_800, None),
        (&Advertised::Withdrawn, Some(&cached), 186_400, None),
    ] {
        let id = id_to_fetch(advertised, cached, Time::from_unix(now));
        assert_eq!(id.map(|id| id.as_str()), fetched, "{advertised:?} at {now}");
    }
    assert_eq!(entry("0 a enforce 600 a.example").refresh_at(), Time::from_unix(300));
}

#[test]
fn a_flood_of_new_domains_stays_within_the_bound_and_pushes_out_no_established_one() {
    let mut cache = Cache::with_limit(20_000);
    cache.insert(&name("expired.example"), entry("0 a enforce 5 a.example"));
    cache.insert(&name("huge.example"), entry(&format!("0 a enforce 600{}", " a.example".repeat(500))));
    cache.insert(&name("established.example"), entry("0 a enforce 600 a.example"));
    (0..1_000)
        .for_each(|number| cache.insert(&name(&format!("{number}.flood")), entry("9 a enforce 999999 a.example")));
    let kept = ["expired", "huge", "established"].map(|label| cache.get(&name(&format!("{label}.example"))).is_some());
    assert_eq!(kept, [false, false, true]);
    assert!((90..=125).contains(&cache.len()), "{}", cache.len());
}

/// The file stands for what users have stored. It is never made again.
#[test]
fn a_cache_file_of_format_1_opens_whole() {
    let cache = Cache::from_file(STORED).unwrap();
    let first = cache.get(&name("example.com")).unwrap();
    assert_eq!((first.policy.mode(), first.expires().unix()), (Mode::Enforce, 1_798_437_600));
    assert!(first.policy.lists(&name("mx.example.net")));
    assert_eq!(cache.to_string(), STORED);
    assert_eq!(cache.due(Time::from_unix(1_797_919_300)), [name("example.com")]);
}

#[test]
fn a_cache_file_that_is_cut_short_damaged_or_newer_is_refused() {
    for length in 1..STORED.trim_end().len() {
        assert!(Cache::from_file(&STORED[..length]).is_err(), "{length}");
    }
    for (text, cause) in [
        (STORED.replace("cache 1", "cache 2"), "version 2"),
        (STORED.replace("*.example", "\0.example"), "line 2"),
        (STORED.repeat(2), "line 6"),
    ] {
        assert!(Cache::from_file(&text).unwrap_err().to_string().contains(cause), "{text}");
    }
}
