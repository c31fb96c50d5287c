//! What the examples share so that they can run in a lab. A real program needs only `danelaw::Client::new()`.

use std::{env, fs, path::Path};

use danelaw::{
    Client, Resolver,
    dnssec::Validator,
    resolver::{self, Clock, files},
};

pub type Result<T = ()> = std::result::Result<T, Box<dyn std::error::Error>>;

/// A client for the internet, or for the lab.
pub fn client() -> Result<Client> {
    Ok(Client::builder().resolver(resolver()?.build()).build())
}

/// The defaults, unless `DANELAW_LAB` names a folder with a `root.anchor` and a `root.hints`.
pub fn resolver() -> Result<resolver::Builder> {
    let Some(lab) = env::var_os("DANELAW_LAB") else { return Ok(Resolver::builder()) };
    let read = |name| fs::read(Path::new(&lab).join(name));
    let anchors = files::anchors(&read("root.anchor")?, Clock::system().now())?;
    let roots = files::root_hints(&read("root.hints")?)?;
    Ok(Resolver::builder().validator(Validator::new(anchors)).root_hints(roots).allow_local(true))
}

/// The program's arguments, which must be as many as `names`.
pub fn arguments<const N: usize>(names: [&str; N]) -> Result<[String; N]> {
    let given: Vec<_> = env::args().skip(1).collect();
    given.try_into().map_err(|_| format!("the arguments are {}", names.join(" ")).into())
}
