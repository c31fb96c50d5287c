//! Many lookups at once, over real sockets.

use std::{fs, path::Path, time::Instant};

use danelaw::{
    Name, Resolver, Status, Type,
    dnssec::Validator,
    resolver::{Clock, files},
};
use tokio::task::JoinSet;

use crate::Outcome;

/// Starts the first `count` questions of the tree in `folder` together.
pub(crate) async fn look_up(folder: &Path, count: usize) -> Outcome {
    let read = |name: &str| fs::read_to_string(folder.join(name));
    let anchors = files::anchors(read("root.anchor")?.as_bytes(), Clock::system().now())?;
    let resolver = Resolver::builder()
        .validator(Validator::new(anchors))
        .root_hints(files::root_hints(read("root.hints")?.as_bytes())?)
        .allow_local(true)
        .build();
    let (start, mut lookups) = (Instant::now(), JoinSet::new());
    for (name, rtype) in read("questions")?.lines().filter_map(|line| line.split_once(' ')).take(count) {
        let (resolver, name, rtype): (_, Name, Type) = (resolver.clone(), name.parse()?, rtype.parse()?);
        lookups.spawn(async move { resolver.lookup(&name, rtype).await.status() });
    }
    let secure = lookups.join_all().await.into_iter().filter(|status| *status == Status::Secure).count();
    println!("{secure} of {count} secure, in {:.2?}", start.elapsed());
    if secure == count { Ok(()) } else { Err("some lookups failed".into()) }
}
