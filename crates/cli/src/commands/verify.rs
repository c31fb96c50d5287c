//! `verify`.

use danelaw::srv_tlsa::{Demand, TlsaSet};

use crate::{
    args::{Page, Verify},
    exit::{Exit, Failure},
    input,
    printer::Printer,
    render::Finished,
};

pub(super) fn run(args: &Verify) -> Result<Exit, Failure> {
    let chains = input::material(&args.chain)?.each_presented();
    let records = input::tlsa_records(&args.records)?.records.into_iter().map(|(record, _)| record);
    let client = args.options.builder_without_dns()?.build();
    let demand = Demand::dane(TlsaSet::assume_secure(records, client.policy()), args.records.name.clone());
    let demand =
        args.service.iter().fold(demand, |demand, service| demand.for_service(service.trim_start_matches('_')));
    let mut printer = Printer::new(args.options.json, false, Page::default());
    let verifier = client.verifier(demand)?;
    // A client may be shown any of them.
    for presented in &chains {
        printer.show(&Finished::Verified(verifier.judge(presented, client.now())))?;
    }
    printer.finish(client.now())
}
