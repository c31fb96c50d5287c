//! With no runtime and no network: proving TLSA records from an RFC 9102 chain, and holding a certificate against them.
//! The lab makes the inputs: for real ones, use `Validator::default()` and the present time.

use danelaw::{
    Policy, Type,
    dnssec::Question,
    srv_tlsa::{Demand, TlsaSet},
    tls::{Presented, Verifier},
};
use danelaw_lab::{Identity, Lab, Zone};

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let server = Identity::for_host("www.example.com");
    let tree = Lab::new()
        .zone(Zone::new("example.com").records(&format!("_443._tcp.www TLSA {}", server.tlsa("3 1 1"))))
        .build();
    let chain = tree.lookup("_443._tcp.www.example.com", Type::TLSA).to_chain().ok_or("the lookup is not secure")?;

    let question = Question::new("_443._tcp.www.example.com".parse()?, Type::TLSA);
    let lookup = tree.validator().verify_chain(&chain, question, tree.now())?;
    let proven = lookup.secure().ok_or("the chain does not prove the records")?;
    let demand = Demand::dane(TlsaSet::new(&proven, &Policy::default()), vec!["www.example.com".parse()?]);
    let judgement = Verifier::new(demand, danelaw_lab::provider()).judge(&Presented::Chain(server.chain), tree.now());
    println!("{} bytes prove {:?}", chain.len(), judgement.result?);
    Ok(())
}
