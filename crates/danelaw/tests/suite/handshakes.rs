//! Servers that no handshake can be made with, and what is said of them.

use danelaw::Reason;
use danelaw_lab::{Draft, der};

use super::*;

async fn deliver_to(server: TlsServer, tlsa: &[String]) -> (Option<Security>, Reason) {
    let server = server.speaking(StartTls::Smtp).start().await.unwrap();
    let client = client_for([service_zone("smtp", &server, tlsa)]).build();
    let report = client.check(&target(&format!("smtp:example.com:{}", server.port()))).await;
    let attempt = &report.endpoints().next().unwrap().1[0];
    (attempt.security(), attempt.reason().unwrap().clone())
}

#[tokio::test]
async fn a_certificate_that_cannot_be_handled_is_incompatible_and_lets_opportunistic_mail_go_on() {
    let unknown_kind = der::sequence(&[&der::sequence(&[&[6, 1, 0x2a]]), &[3, 2, 0, 1]]);
    for key in [unknown_kind, der::sequence(&[])] {
        let identity = Draft::server(HOST).public_key(&key).self_signed();
        for (tlsa, security) in [(vec![identity.tlsa("3 0 1").to_string()], None), (vec![], Some(Security::Cleartext))]
        {
            let (found, reason) = deliver_to(TlsServer::new(&identity), &tlsa).await;
            assert_eq!((found, reason.code()), (security, Code::TlsIncompatible));
        }
    }
}

#[tokio::test]
async fn a_bad_handshake_signature_gives_way_to_cleartext_only_where_tls_is_opportunistic() {
    let identity = Identity::for_host(HOST);
    let unusable = ["1 1 1 00".to_owned()];
    for (tlsa, security) in [(&pinned(&identity)[..], None), (&unusable, None), (&[], Some(Security::Cleartext))] {
        let (found, reason) = deliver_to(TlsServer::new(&identity).quirk(Quirk::LacksKey { tls12: false }), tlsa).await;
        assert_eq!((found, reason.code()), (security, Code::HandshakeSignature));
    }
}

#[tokio::test]
async fn a_failed_handshake_is_told_by_what_was_seen() {
    let (identity, ca) = (Identity::for_host(HOST), Profile::ca("Clients").self_signed());
    for (quirk, code, ending) in [
        (Quirk::Alerts(40), Code::TlsIncompatible, "refused: the server sent the alert \"handshake failure\" (40)"),
        (Quirk::Alerts(70), Code::TlsIncompatible, "the alert \"protocol version\" (70)"),
        (Quirk::Alerts(112), Code::HandshakeFailed, "the alert \"unrecognized name\" (112)"),
        (Quirk::Alerts(222), Code::HandshakeFailed, "the alert 222"),
        (
            Quirk::WantsClientInTls12From(Box::new(ca)),
            Code::HandshakeFailed,
            "none was sent, and the handshake failed: the server sent the alert \"certificate required\" (116)",
        ),
    ] {
        let (_, reason) = deliver_to(TlsServer::new(&identity).quirk(quirk), &pinned(&identity)).await;
        assert!(reason.code() == code && reason.message().ends_with(ending), "{reason}");
    }
}

#[tokio::test]
async fn roots_are_read_off_the_runtimes_thread_and_what_cannot_be_read_is_told() {
    let runtime_thread = std::thread::current().id();
    let roots = danelaw::Roots::lazy_with_errors(move || {
        let place = if std::thread::current().id() == runtime_thread { "the handshake" } else { "its own thread" };
        (vec![vec![1].into()], vec![format!("no such file, in {place}")])
    });
    let server = TlsServer::new(&Identity::for_host(HOST)).start().await.unwrap();
    let client = client_for([service_zone("imaps", &server, &[])]).roots(roots.clone()).build();
    let error = client.connect(&target("imaps:example.com")).await.unwrap_err();
    assert!(error.reason().message().ends_with("could be read: no such file, in its own thread"), "{error}");
    assert_eq!((error.reason().code(), &roots.errors()[1][..]), (Code::UntrustedIssuer, "certificate 1 is malformed"));
}
