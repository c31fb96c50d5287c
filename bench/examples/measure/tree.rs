//! The benchmark's tree: an RSA root, four ECDSA TLDs with opt-out, and zones of which one in ten uses RSA.

use std::{fs, path::Path};

use danelaw::resolver::Clock;
use danelaw_lab::{Identity, Key, Lab, Tree, Zone};

use crate::Outcome;

const TLDS: [&str; 4] = ["com", "net", "org", "info"];
/// Making RSA keys is slow, so the zones that use RSA share a few.
const RSA_KEYS: u64 = 4;

/// Writes the zone files, the key that their TLSA records are for, and `questions` with seven for each zone.
pub(crate) fn write(folder: &Path, zones: usize) -> Outcome {
    let identity = Identity::for_host("mail");
    build_for(zones, &identity)?.write_to(folder)?;
    fs::write(folder.join("mail.pem"), identity.to_pem())?;
    fs::write(folder.join("mail.key"), Identity::pem("PRIVATE KEY", identity.private_key().secret_der()))?;
    let names =
        ["_imap._tcp.@ SRV", "@ MX", "mail.@ A", "mail.@ AAAA", "_143._tcp.mail.@ TLSA", "_25._tcp.mail.@ TLSA"];
    let questions = format!("{}\nwww.@ A\n", names.join("\n"));
    let all: String = (0..zones).map(|number| questions.replace('@', &apex(number))).collect();
    Ok(fs::write(folder.join("questions"), all)?)
}

/// `imap:spread.com` has two targets in another TLD, and `smtp:spread.com` one. Every name in `hosted.com` is a mail domain with MTA-STS.
pub(crate) fn build(zones: usize) -> Outcome<Tree> {
    build_for(zones, &Identity::for_host("mail"))
}

fn build_for(zones: usize, identity: &Identity) -> Outcome<Tree> {
    let rsa: Vec<_> = (0..RSA_KEYS).map(|seed| Key::rsa(8, 2_048, 65_537, seed)).collect();
    let with_rsa = |zone: Zone, at: usize| zone.keys(&rsa[at % rsa.len()].with_flags(257), &rsa[(at + 1) % rsa.len()]);
    let with_ecdsa = |zone: Zone| zone.keys(&Key::p256().with_flags(257), &Key::p256());
    let tlsa = identity.tlsa("3 1 1");
    let host = |name: &str| {
        format!(
            "{name} A 192.0.2.1\n{name} AAAA 2001:db8::1\n_143._tcp.{name} TLSA {tlsa}\n_25._tcp.{name} TLSA {tlsa}\n"
        )
    };
    let leaf = |apex: &str, records: &str| Zone::new(apex).records(records).served_at(&["127.0.1.3"]);
    let records = format!("_imap._tcp SRV 10 0 143 mail\n@ MX 10 mail\nwww A 192.0.2.2\n{}", host("mail"));
    let targets =
        "_imap._tcp SRV 10 0 143 a.provider.net.\n_imap._tcp SRV 20 0 143 b.provider.net.\n@ MX 10 mx.provider.net.";
    let mx = format!("mx A 127.0.3.25\n_25._tcp.mx TLSA {tlsa}");

    let mut lab = Lab::new()
        .at(Clock::system().now())
        .zone(with_rsa(Zone::new("."), 0).served_at(&["127.0.1.1"]))
        .zone(with_ecdsa(leaf("spread.com", targets)))
        .zone(leaf("hosted.com", "mx A 192.0.2.1\n* MX 10 mx\n* TXT \"v=STSv1; id=1\"").unsigned())
        .zone(with_ecdsa(leaf("provider.net", &(host("a") + &host("b") + &mx))));
    for tld in TLDS {
        lab = lab.zone(with_ecdsa(Zone::new(tld)).nsec3(0, b"").opt_out().served_at(&["127.0.1.2"]));
    }
    for number in 0..zones {
        let zone = leaf(&apex(number), &records);
        lab = lab.zone(if number % 10 == 9 { with_rsa(zone, number / 10) } else { with_ecdsa(zone) });
    }
    Ok(lab.build())
}

fn apex(number: usize) -> String {
    format!("zone{number}.{}", TLDS[number % TLDS.len()])
}
