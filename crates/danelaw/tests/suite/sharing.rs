//! Checking many targets in one run.

use std::{future::pending, time::Duration};

use futures_util::future::join_all;
use tokio::net::TcpStream;

use super::*;

/// Domains whose mail goes to the host, which has `tlsa` at the server's port.
fn customers(server: &RunningServer, tlsa: &[String]) -> (Builder, Vec<Target>) {
    let lines: String = (0..20).map(|number| format!("d{number} MX 0 host\n")).collect();
    let targets = (0..20).map(|number| target(&format!("smtp:d{number}.example.com:{}", server.port())));
    (client_for([service_zone("unused", server, tlsa).records(&lines)]).share_handshakes(true), targets.collect())
}

#[tokio::test]
async fn one_handshake_is_judged_for_each_target() {
    let ca = Profile::ca("CA").self_signed();
    let identity = Profile::server(&["d3.example.com"]).signed_by(&ca);
    let server = TlsServer::new(&identity).speaking(StartTls::Smtp).start().await.unwrap();
    let (builder, targets) = customers(&server, &[ca.tlsa("2 1 1").to_string()]);
    let client = builder.build();
    let reports = join_all(targets.iter().map(|target| client.check(target))).await;
    for (report, number) in reports.iter().zip(0..) {
        let expected = if number == 3 { (Some(Security::Dane), None) } else { (None, Some(Code::NameMismatch)) };
        assert_eq!(attempts(report), [expected]);
    }
    assert_eq!(server.seen().len(), 1);
}

#[tokio::test]
async fn sharing_changes_no_result() {
    let showcase = danelaw_lab::Showcase::start().await.unwrap();
    let roots = danelaw::Roots::new(vec![showcase.ca.certificate()]);
    for audit in [false, true] {
        let builder = Client::builder().resolver(showcase.resolver()).roots(roots.clone()).audit(audit);
        let clients = [false, true].map(|shares| builder.clone().share_handshakes(shares).build());
        for exhibit in &showcase.exhibits {
            let mut results = Vec::new();
            for client in &clients {
                let mut found: Vec<_> = attempts(&client.check(&target(&exhibit.target)).await)
                    .iter()
                    .map(|it| format!("{it:?}"))
                    .collect();
                found.sort();
                results.push(found);
            }
            assert_eq!(results[0], results[1], "{}", exhibit.title);
        }
    }
}

#[tokio::test]
async fn stalled_servers_do_not_use_up_a_sound_ones_time() {
    let identity = Identity::for_host(HOST);
    let server = TlsServer::new(&identity).start().await.unwrap();
    let lines: String = (0..256).map(|number| format!("stalled A 127.0.1.{number}\n")).collect();
    let real = server.address();
    let client = client_for([service_zone("imaps", &server, &pinned(&identity)).records(&lines)])
        .open_sockets_with(move |address| async move {
            if address == real { TcpStream::connect(real).await } else { pending().await }
        })
        .timeout(Duration::from_secs(3))
        .share_handshakes(true)
        .build();
    let (stalled, sound) = (target("stalled.example.com:1"), target("imaps:example.com"));
    join_all([&stalled, &sound].map(|target| client.plan(target))).await;
    let reports = join_all([&stalled, &sound].map(|target| client.check(target))).await;
    assert_eq!((reports[0].grade(), reports[1].grade()), (Grade::Failed, Grade::Dane));
}
