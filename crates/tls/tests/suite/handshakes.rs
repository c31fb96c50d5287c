use std::{
    sync::{
        Arc,
        atomic::{AtomicU64, Ordering},
    },
    time::Duration,
};

use danelaw_dnssec::{Answer, Secure};
use danelaw_lab::{Quirk, TlsServer};
use rustls::{
    ClientConfig, ClientConnection, Connection, HandshakeKind, ServerConfig, ServerConnection, pki_types::UnixTime,
    time_provider::TimeProvider,
};

use super::{constraints::unknown_critical, *};

/// Seconds after `NOW`.
#[derive(Debug, Default)]
struct Clock(AtomicU64);

impl TimeProvider for Clock {
    fn current_time(&self) -> Option<UnixTime> {
        Some(UnixTime::since_unix_epoch(Duration::from_secs(NOW.unix() + self.0.load(Ordering::Relaxed))))
    }
}

fn transfer(from: &mut Connection, to: &mut Connection) -> Result<(), rustls::Error> {
    let mut bytes = Vec::new();
    while from.wants_write() {
        from.write_tls(&mut bytes).unwrap();
    }
    let mut rest = bytes.as_slice();
    while !rest.is_empty() {
        to.read_tls(&mut rest).unwrap();
        to.process_new_packets()?;
    }
    Ok(())
}

fn shake(client: &Arc<ClientConfig>, server: &Arc<ServerConfig>) -> Result<HandshakeKind, Option<Code>> {
    shake_with(HOST, client, server)
}

fn shake_with(
    host: &'static str,
    client: &Arc<ClientConfig>,
    server: &Arc<ServerConfig>,
) -> Result<HandshakeKind, Option<Code>> {
    let mut client = Connection::from(ClientConnection::new(client.clone(), host.try_into().unwrap()).unwrap());
    let mut server = Connection::from(ServerConnection::new(server.clone()).unwrap());
    for _ in 0..3 {
        let round = transfer(&mut client, &mut server).and_then(|()| transfer(&mut server, &mut client));
        round.map_err(|error| Verifier::reason_in(&error).map(|reason| reason.code()))?;
    }
    assert!(!client.is_handshaking());
    Ok(client.handshake_kind().unwrap())
}

fn once(verifier: &Verifier, server: TlsServer) -> Result<HandshakeKind, Option<Code>> {
    shake(&verifier.client_config().unwrap().into(), &server.config().into())
}

fn for_key_of(identity: &Identity) -> Verifier {
    Verifier::new(dane(&[identity.tlsa("3 1 1")]), provider())
}

fn in_both_versions(identity: &Identity) -> [TlsServer; 2] {
    [TlsServer::new(identity), TlsServer::new(identity).quirk(Quirk::Tls12)]
}

fn expiring(identity: &Identity, ttl: u32, clock: &Arc<Clock>) -> Verifier {
    let answer = Secure::assume_secure(Answer::new(
        name(HOST),
        vec![identity.tlsa("3 1 1").to_record(name(HOST), ttl)],
        NOW.plus(ttl),
    ));
    Verifier::new(Demand::dane(TlsaSet::new(&answer, &Policy::default()), vec![name(HOST)]), provider())
        .clock(clock.clone())
}

#[test]
fn odd_certificates_complete_a_dane_ee_handshake_in_both_versions() {
    let plain = Identity::for_host(HOST);
    let odd = [
        plain.as_version_1(),
        Draft::server(HOST).ber_length().self_signed(),
        Profile::ca("Self").self_signed(),
        Profile::server(&[]).with(unknown_critical).self_signed(),
        Profile::server(&[]).rsa().self_signed(),
    ];
    for identity in odd {
        for server in in_both_versions(&identity) {
            assert_eq!(once(&for_key_of(&identity), server.clone()), Ok(HandshakeKind::Full));
            assert_eq!(once(&for_key_of(&plain), server).is_ok(), identity.public_key() == plain.public_key());
        }
    }
}

#[test]
fn the_right_certificate_without_its_private_key_fails() {
    let identity = Identity::for_host(HOST);
    for tls12 in [false, true] {
        for verifier in [
            for_key_of(&identity),
            for_key_of(&identity).audit(true),
            Verifier::new(Demand::unauthenticated(name(HOST)), provider()),
        ] {
            assert_eq!(
                once(&verifier, TlsServer::new(&identity).quirk(Quirk::LacksKey { tls12 })),
                Err(Some(Code::HandshakeSignature))
            );
            assert!(verifier.last_judgement().unwrap().result.is_err());
        }
    }
}

#[test]
fn audit_mode_connects_and_keeps_the_failure() {
    let verifier = for_key_of(&Identity::for_host(HOST)).audit(true);
    let (client, server) =
        (verifier.client_config().unwrap().into(), TlsServer::new(&Identity::for_host(HOST)).config().into());
    assert_eq!([shake(&client, &server), shake(&client, &server)], [Ok(HandshakeKind::Full); 2]);
    assert_eq!(verifier.last_judgement().unwrap().result.unwrap_err().code(), Code::TlsaMismatch);
}

#[test]
fn raw_public_keys_are_offered_only_with_a_3_1_x_record() {
    let (pki, raw) = (Pki::new(), |identity| TlsServer::new(identity).quirk(Quirk::RawKey));
    assert!(
        Verifier::new(dane(&[pki.server.tlsa("3 0 1"), pki.root.tlsa("2 1 1")]), provider())
            .for_raw_public_keys()
            .is_none()
    );
    let verifier = for_key_of(&pki.server).for_raw_public_keys().unwrap();
    assert_eq!(once(&verifier, raw(&pki.server)), Ok(HandshakeKind::Full));
    assert_eq!(once(&verifier, raw(&pki.root)), Err(Some(Code::TlsaMismatch)));
    assert!(once(&verifier, TlsServer::new(&pki.server)).is_err());
}

#[test]
fn neither_a_kept_config_nor_a_resumed_session_outlives_the_plan() {
    let identity = Identity::for_host(HOST);
    for server in in_both_versions(&identity) {
        let clock = Arc::<Clock>::default();
        let (client, server) =
            (expiring(&identity, 100, &clock).client_config().unwrap().into(), server.config().into());
        let at = |seconds| {
            clock.0.store(seconds, Ordering::Relaxed);
            shake(&client, &server)
        };
        assert_eq!(
            [0, 99, 100].map(at),
            [Ok(HandshakeKind::Full), Ok(HandshakeKind::Resumed), Err(Some(Code::PlanExpired))]
        );
    }
}

#[test]
fn a_session_is_never_resumed_under_other_records() {
    let identity = Identity::for_host(HOST);
    for server in in_both_versions(&identity) {
        let (first, server): (Arc<ClientConfig>, _) =
            (for_key_of(&identity).client_config().unwrap().into(), server.config().into());
        shake(&first, &server).unwrap();
        let mut second = for_key_of(&Identity::for_host(HOST)).client_config().unwrap();
        second.resumption = first.resumption.clone();
        assert_eq!(shake(&second.into(), &server), Err(Some(Code::TlsaMismatch)));
    }
}

#[test]
fn a_ttl_of_zero_allows_only_the_connection_it_was_looked_up_for() {
    let identity = Identity::for_host(HOST);
    let records = format!("mail A 192.0.2.1\n_443._tcp.mail 0 TLSA {}", identity.tlsa("3 1 1"));
    let demand = danelaw_lab::Lab::new()
        .zone(danelaw_lab::Zone::new("example.com").records(&records))
        .build()
        .plan(&format!("{HOST}:443"))
        .endpoints()[0]
        .demand()
        .cloned()
        .unwrap();
    for (delay, first) in [(60, Ok(HandshakeKind::Full)), (61, Err(Some(Code::PlanExpired)))] {
        let verifier = Verifier::new(demand.clone(), provider()).clock(Arc::new(Clock(delay.into())));
        let (client, server) = (verifier.client_config().unwrap().into(), TlsServer::new(&identity).config().into());
        assert_eq!([shake(&client, &server), shake(&client, &server)], [first, Err(Some(Code::PlanExpired))]);
    }
}

#[test]
fn a_config_is_for_its_own_service_and_no_other_host() {
    let identity = Identity::for_host(HOST);
    let records = TlsaSet::assume_secure([identity.tlsa("3 1 1")], &Policy::default());
    let verifier = Verifier::new(Demand::dane(records, vec![name(HOST), name("example.com")]), provider());
    let server = TlsServer::new(&identity).config().into();
    for verifier in [verifier.clone(), verifier.audit(true)] {
        let client = verifier.client_config().unwrap().into();
        for (host, is_accepted) in
            [(HOST, true), ("Example.COM.", true), ("other.example.com", false), ("com", false), ("192.0.2.1", false)]
        {
            let expected = if is_accepted { None } else { Some(Some(Code::NameMismatch)) };
            assert_eq!(shake_with(host, &client, &server).err(), expected, "{host}");
        }
    }
}

#[test]
fn a_key_that_cannot_be_handled_is_incompatible_and_not_a_forgery() {
    let ordinary = Identity::for_host(HOST).public_key();
    let compressed = sequence(&[&ordinary[2..23], &element(0x03, &[&[0, 2], &ordinary[27..59]].concat())]);
    let rsa = |modulus: usize, exponent: &[u8]| {
        let key = sequence(&[&element(0x02, &[vec![0], vec![0xff; modulus]].concat()), &element(0x02, exponent)]);
        let algorithm = sequence(&[&element(0x06, &[0x2a, 0x86, 0x48, 0x86, 0xf7, 0x0d, 1, 1, 1]), &[5, 0]]);
        sequence(&[&algorithm, &element(0x03, &[vec![0], key].concat())])
    };
    let unknown = sequence(&[&sequence(&[&element(0x06, &[0x2a, 3])]), &element(0x03, &[0, 1])]);
    for (key, words) in [
        (compressed, "compressed"),
        (rsa(128, &[3]), "1024 bits"),
        (rsa(2_048, &[3]), "16384 bits"),
        (rsa(256, &[1; 6]), "exponent"),
        (unknown, "unsupported kind"),
    ] {
        let identity = Draft::server(HOST).public_key(&key).self_signed();
        for server in in_both_versions(&identity) {
            let verifier = Verifier::new(dane(&[identity.tlsa("3 0 1")]), provider());
            assert_eq!(once(&verifier, server), Err(Some(Code::TlsIncompatible)));
            assert!(verifier.last_judgement().unwrap().result.unwrap_err().message().contains(words), "{words}");
        }
    }
}
