//! Keeping MTA-STS policies.

use std::{fs, io};

use danelaw::{
    Action, Name,
    mail::{Entry, Mode, MtaSts, PolicyCache, PolicyStore, Storing},
    resolver::Clock,
};
use danelaw_lab::{NOW, name};
use futures_util::future::join_all;

use super::{mail_world::*, *};

const DAY: u32 = 86_400;

async fn mode(client: &Client) -> Mode {
    MtaSts::of(&client.plan(&target("smtp:example.com")).await).unwrap().mode()
}

fn entry(id: &str) -> Entry {
    format!("{} {id} enforce 604800 host.example.com", NOW.unix()).parse().unwrap()
}

#[tokio::test]
async fn a_cached_policy_outlasts_a_withheld_record_and_failed_fetches_until_its_max_age() {
    let (world, cache) = (MailWorld::start().await, PolicyCache::in_memory());
    let at = |records: &str, later| world.builder(mail_zone(records).unsigned(), later).mta_sts(cache.clone()).build();
    assert_eq!(
        (mode(&at(ANNOUNCED, 0)).await, mode(&at(ANNOUNCED, 60)).await, world.requests()),
        (Mode::Enforce, Mode::Enforce, 1)
    );
    world.serve(text("broken"));
    for (records, later) in
        [("", 60), (&ANNOUNCED.replace("id=1", "id=2"), 60), ("_mta-sts TXT v=STSv1", 60), ("", 6 * DAY)]
    {
        assert_eq!(mode(&at(records, later)).await, Mode::Enforce, "{records}");
    }
    assert_eq!(mode(&at(ANNOUNCED, 8 * DAY)).await, Mode::None);
}

#[tokio::test]
async fn a_new_id_or_a_days_age_brings_the_new_policy() {
    let world = MailWorld::start().await;
    world.serve(text("version: STSv1\nmode: none\nmax_age: 86400\n"));
    for (id, later, expected) in [("1", 60, Mode::Enforce), ("0", 60, Mode::None), ("1", DAY + 60, Mode::None)] {
        let cache = PolicyCache::in_memory();
        cache.save(&name("example.com"), entry(id)).await.unwrap();
        assert_eq!(mode(&world.builder(mail_zone(ANNOUNCED), later).mta_sts(cache).build()).await, expected);
    }
}

#[tokio::test]
async fn a_policy_that_no_one_asks_for_is_refreshed_before_it_expires() {
    let (world, cache) = (MailWorld::start().await, PolicyCache::in_memory());
    cache.save(&name("example.com"), entry("1")).await.unwrap();
    world.builder(mail_zone("").unsigned(), 2 * DAY).mta_sts(cache.clone()).build().refresh_mta_sts().await.unwrap();
    assert!(cache.load(&name("example.com")).await.unwrap().unwrap().expires() > NOW.plus(8 * DAY));
}

#[tokio::test]
async fn concurrent_lookups_share_a_fetch_and_a_failed_one_is_not_repeated_at_once() {
    let world = MailWorld::start().await;
    for (body, expected, rounds) in [(&*ENFORCE.replace("604800", "0"), Mode::Enforce, 1), ("broken", Mode::None, 2)] {
        world.serve(text(body));
        let client = world.client(mail_zone(ANNOUNCED), PolicyCache::in_memory());
        for _ in 0..rounds {
            assert_eq!(join_all((0..20).map(|_| mode(&client))).await, [expected; 20]);
        }
        assert_eq!(world.requests(), 1);
    }
}

#[derive(Debug)]
struct Unreachable;

impl PolicyStore for Unreachable {
    fn load<'a>(&'a self, _: &'a Name) -> Storing<'a, Option<Entry>> {
        Box::pin(async { Err(io::ErrorKind::ConnectionRefused.into()) })
    }

    fn save<'a>(&'a self, _: &'a Name, _: Entry) -> Storing<'a, ()> {
        Box::pin(async { Err(io::ErrorKind::ConnectionRefused.into()) })
    }
}

#[tokio::test]
async fn a_store_that_fails_holds_mail_back_unless_the_policy_can_be_fetched() {
    let world = MailWorld::start().await;
    let plan = world.client(mail_zone(ANNOUNCED), Unreachable).plan(&target("smtp:example.com")).await;
    assert_eq!(plan.endpoints()[0].action(), Action::Pkix);
    let error =
        world.client(mail_zone("").unsigned(), Unreachable).connect(&target("smtp:example.com")).await.unwrap_err();
    assert!(error.reason().code() == Code::StsStoreFailed && error.is_retryable());
}

#[tokio::test]
async fn two_users_of_one_file_see_and_keep_each_others_policies() {
    let folder = tempfile::tempdir().unwrap();
    let open = || PolicyCache::open(folder.path().join("cache")).unwrap();
    let (caches, domains) =
        ([open(), open()], (0..40).map(|number| name(&format!("{number}.example"))).collect::<Vec<_>>());
    let saved =
        join_all(domains.iter().zip(caches.iter().cycle()).map(|(domain, cache)| cache.save(domain, entry("1")))).await;
    assert!(saved.iter().all(Result::is_ok), "{saved:?}");
    for cache in [&caches[0], &caches[1], &open()] {
        for domain in &domains {
            assert_eq!(cache.load(domain).await.unwrap(), Some(entry("1")), "{domain}");
        }
    }
}

#[tokio::test]
async fn a_damaged_file_is_reported_and_kept_and_what_memory_has_is_written_once_it_is_gone() {
    let folder = tempfile::tempdir().unwrap();
    let (path, domain) = (folder.path().join("cache"), name("example.com"));
    let cache = PolicyCache::open(&path).unwrap();
    fs::write(&path, "damaged").unwrap();
    assert!(PolicyCache::open(&path).unwrap_err().to_string().contains("cache: the MTA-STS cache is damaged"));
    assert!(cache.save(&domain, entry("1")).await.is_err());
    assert_eq!(
        (fs::read_to_string(&path).unwrap(), cache.load(&domain).await.unwrap()),
        ("damaged".into(), Some(entry("1")))
    );
    fs::remove_file(&path).unwrap();
    cache.flush().await.unwrap();
    assert_eq!(PolicyCache::open(&path).unwrap().domains(), 1);
}

#[tokio::test]
async fn neither_an_older_file_nor_a_missing_one_nor_a_set_clock_loses_a_policy() {
    let folder = tempfile::tempdir().unwrap();
    let (path, domain, now) = (folder.path().join("cache"), name("example.com"), Clock::system().now());
    let fetched =
        |time: danelaw::Time| -> Entry { format!("{} 1 enforce 604800 a.example", time.unix()).parse().unwrap() };
    let stored = async || PolicyCache::open(&path).unwrap().load(&domain).await.unwrap();
    let cache = PolicyCache::open(&path).unwrap();
    cache.save(&domain, fetched(now.minus(DAY))).await.unwrap();
    let backup = fs::read(&path).unwrap();
    for time in [now, now.minus(10 * DAY), now.plus(10 * DAY)] {
        cache.save(&domain, fetched(time)).await.unwrap();
        assert_eq!(stored().await, Some(fetched(now)));
    }
    for change in
        [&|| fs::write(&path, [&backup[..], b"\n"].concat()), &|| fs::remove_file(&path)] as [&dyn Fn() -> _; 2]
    {
        change().unwrap();
        cache.flush().await.unwrap();
        assert_eq!(stored().await, Some(fetched(now)));
    }
}

#[tokio::test]
async fn a_record_that_never_comes_leaves_time_for_the_refresh() {
    let (world, cache) = (MailWorld::start().await, PolicyCache::in_memory());
    cache
        .save(&name("example.com"), Entry::new("1".parse().unwrap(), entry("1").policy, NOW.minus(2 * DAY)))
        .await
        .unwrap();
    let tree = tree([mail_zone(ANNOUNCED)]);
    let network = SimulatedNetwork::new(tree.clone()).drop_if(|sent| sent.question.rtype() == danelaw::Type::TXT);
    let client = world.builder(mail_zone(""), 0).resolver(tree.resolver(network).build()).mta_sts(cache).build();
    assert_eq!((mode(&client).await, world.requests()), (Mode::Enforce, 1));
}
