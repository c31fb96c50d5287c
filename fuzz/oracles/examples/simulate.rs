//! Holds the `servers` property on many seeded trees: `simulate FIRST_SEED COUNT`.

use std::{error::Error, panic::catch_unwind};

fn main() -> Result<(), Box<dyn Error>> {
    let [first, count] = &std::env::args().skip(1).collect::<Vec<_>>()[..] else {
        return Err("give the first seed and a count".into());
    };
    let (first, count): (u64, u64) = (first.parse()?, count.parse()?);
    let fails = |seed: &u64| {
        let mut choices = [0; 256];
        fastrand::Rng::with_seed(*seed).fill(&mut choices);
        catch_unwind(|| danelaw_oracles::servers(&choices)).is_err()
    };
    let failed: Vec<_> = (first..first + count).filter(fails).collect();
    println!("{} of {count} trees passed", count - failed.len() as u64);
    if failed.is_empty() { Ok(()) } else { Err(format!("these seeds failed: {failed:?}").into()) }
}
