//! Makes the benchmark's inputs, and times what is not reached through the command line.

mod crowd;
mod library;
mod pcap;
mod relay;
mod socketmap;
mod tree;
mod zone;

use std::{
    error::Error,
    path::Path,
    time::{Duration, Instant},
};

type Outcome<T = ()> = Result<T, Box<dyn Error>>;

#[tokio::main(flavor = "current_thread")]
async fn main() -> Outcome {
    let arguments: Vec<String> = std::env::args().skip(1).collect();
    match arguments.iter().map(String::as_str).collect::<Vec<_>>()[..] {
        ["tree", folder, zones] => tree::write(Path::new(folder), zones.parse()?),
        ["pcap", folder, megabytes] => pcap::write(Path::new(folder), megabytes.parse()?),
        ["crowd", folder, count] => crowd::look_up(Path::new(folder), count.parse()?).await,
        ["zone", file, names] => zone::write(Path::new(file), names.parse()?),
        ["replay-zone", file, names] => zone::replay(Path::new(file), names.parse()?),
        ["socketmap", address, domains, passes] => socketmap::load(address, domains.parse()?, passes.parse()?).await,
        ["relay", delay, port, addresses] => {
            relay::run(Duration::from_millis(delay.parse()?), port.parse()?, addresses).await
        }
        ["library"] => library::report().await,
        _ => Err("this program is run by `python3 -m bench`".into()),
    }
}

/// The median time of `work` over `rounds` runs.
fn median(rounds: usize, mut work: impl FnMut()) -> Duration {
    let time = |_| {
        let start = Instant::now();
        work();
        start.elapsed()
    };
    let mut times: Vec<_> = (0..rounds).map(time).collect();
    times.sort();
    times[rounds / 2]
}
