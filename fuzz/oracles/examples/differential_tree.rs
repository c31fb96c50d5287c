//! Writes a tree of many generated TLDs, sound and damaged, and questions about it, for the comparison with Unbound:
//! `differential_tree FOLDER SEED COUNT`.

use std::{error::Error, fs, path::PathBuf};

use danelaw::{Type, resolver::Clock};
use danelaw_lab::{Damage, Lab, Zone, name};
use danelaw_oracles::{
    Dice,
    generate::{Forest, Plot},
};

const QUESTIONS_PER_TLD: usize = 20;

fn main() -> Result<(), Box<dyn Error>> {
    let [folder, seed, count] = &std::env::args().skip(1).collect::<Vec<_>>()[..] else {
        return Err("give a folder, a seed and a count".into());
    };
    let (mut rng, count): (_, usize) = (fastrand::Rng::with_seed(seed.parse()?), count.parse()?);
    let mut lab = Lab::new().at(Clock::system().now()).zone(Zone::new(".").served_at(&["127.0.1.1"]));
    let mut questions = Vec::new();
    for number in 0..count.div_ceil(QUESTIONS_PER_TLD) {
        let choices: Vec<_> = (0..1_024).map(|_| rng.u8(..)).collect();
        let dice = &mut Dice::new(&choices);
        let forest = Forest::new(dice, &name(&format!("t{number}")));
        for plot in &forest.zones {
            // One server for each depth, so that every cut is seen as a referral.
            let depth = forest.zones.iter().filter(|above| plot.apex.is_within(&above.apex)).count();
            let zone = plot.zone().served_at(&[&format!("127.0.1.{}", depth + 1)]);
            lab = lab.zone(if dice.one_in(5) { damage(zone, plot, dice) } else { zone });
        }
        questions.extend(
            (0..QUESTIONS_PER_TLD).map(|_| forest.question(dice)).map(|it| format!("{:#} {}\n", it.name(), it.rtype())),
        );
    }
    lab.build().write_to(&PathBuf::from(folder))?;
    Ok(fs::write(PathBuf::from(folder).join("questions"), questions[..count].concat())?)
}

fn damage(zone: Zone, plot: &Plot, dice: &mut Dice<'_>) -> Zone {
    let damage =
        dice.pick(&[Damage::StripSignatures, Damage::CorruptSignatures, Damage::Expire, Damage::Postdate]).clone();
    match plot.records.get(dice.below(2 * plot.records.len())) {
        Some((owner, data)) => zone.damage(&format!("{owner:#}"), data.rtype(), damage),
        None => zone.damage_all(*dice.pick(&[Type::DS, Type::DNSKEY, Type::NSEC, Type::NSEC3, Type::SOA]), damage),
    }
}
