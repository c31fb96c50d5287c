//! Writes the seed corpora: `cargo run -p danelaw-oracles --example seeds -- fuzz/seeds`.

use std::{error::Error, fs, path::PathBuf, sync::Arc};

use danelaw::{
    Client, Name, Recorder, Roots, StartTls, Type,
    dnssec::{Question, wire::Message},
};
use danelaw_lab::{
    Identity, Key, Lab, NOW, Profile, SimulatedNetwork, TlsServer, Tree, Zone,
    packets::{self, Link},
    question,
};

const RECORDS: &str = "www A 192.0.2.1\n*.wild CNAME www\nold DNAME @\n@ MX 1 www\n@ TXT \"a b\" c\n@ CAA 0 issue \"ca\"\n\
    @ HTTPS 1 . alpn=h2 port=1\n@ NAPTR 1 1 \"s\" \"a\" \"\" www\n_imap._tcp SRV 0 0 1 www";

const MTA_STS: [&str; 3] = [
    "v=STSv1; id=20261221; x=y;",
    "version: STSv1\r\nmode: enforce\r\nmx: mail.example.com\r\nmx: *.example.net\r\nmax_age: 86400\r\n",
    include_str!("../../../testdata/mta-sts-cache-1.txt"),
];

#[tokio::main(flavor = "current_thread")]
async fn main() -> Result<(), Box<dyn Error>> {
    let root = PathBuf::from(std::env::args().nth(1).ok_or("give the folder to write to")?);
    let tree = Lab::new()
        .zone(Zone::new("com").opt_out())
        .zone(Zone::new("example.com").records(RECORDS))
        .zone(Zone::new("plain.com").unsigned())
        .build();
    let server = Profile::server(&["example.com"])
        .other_name(7, "_xmpp-client.example.com")
        .signed_by(&Profile::ca("CA").self_signed());
    let structured = danelaw_oracles::STRUCTURED.map(|(name, _)| (name, (0..4).map(choices).collect::<Vec<Vec<u8>>>()));
    let parsers = [
        ("message", messages(&tree)),
        ("capture", vec![capture(&server).await?]),
        ("pcap", pcaps(&tree)),
        ("text", vec![tree.zones().map(|zone| zone.to_text()).collect::<String>().into(), DIG.into()]),
        ("dnstap", vec![packets::dnstap(NOW, &messages(&tree))]),
        ("records", vec![include_bytes!("../../../interop/every-type.zone").into(), PASTED.into()]),
        ("chain", chains(&tree)),
        ("anchors", anchors()),
        ("starttls", REPLIES.map(Vec::from).into()),
        ("material", material(&server)),
        ("mta_sts", MTA_STS.map(Vec::from).into()),
        ("socketmap", vec![b"19:postfix example.com,27:tls [relay.example.com]:587,".into()]),
    ];
    for (target, seeds) in structured.into_iter().chain(parsers) {
        fs::create_dir_all(root.join(target))?;
        seeds
            .iter()
            .zip(1..)
            .try_for_each(|(seed, number)| fs::write(root.join(target).join(number.to_string()), seed))?;
    }
    Ok(())
}

const DIG: &str = ";; ->>HEADER<<- opcode: QUERY, status: NXDOMAIN, id: 1\n;; flags: qr aa;\n;; QUESTION SECTION:\n;www.plain.com. IN A\n\
    ;; AUTHORITY SECTION:\n$ORIGIN plain.com.\n@ 1h IN SOA ( ns1 hostmaster ; note\n 1 2 3 4 5 )\n  TYPE99 \\# 1 00\n";
const PASTED: &str = "me@box:~$ host a\n> a has address 192.0.2.1\nName:\ta\nAddress: ::1\na\trdata_52 = 3 1 1 ab\n\
    - type: MESSAGE\n  ANSWER_SECTION:\n    - 'bücher. 1 IN TXT \"a\"'\n\x1b[0m";
const TLSA: &str = "$TTL 1h\n_25._tcp.mx IN TLSA ( DANE-EE SPKI 1 AB:CD\n ef ) ; note\n";
const REPLIES: [&[u8]; 6] = [
    b"220-a\r\n220 b\r\n\xff250-a\r\n250 STARTTLS\r\n\xff220 go\r\n",
    b"* OK [CAPABILITY STARTTLS] a\r\n\xff* b\r\ntls OK\r\n",
    b"+OK\r\n\xff+OK\r\n",
    b"\"A\" {2}\r\nab\r\n\"STARTTLS\"\r\nOK\r\n\xffOK\r\n",
    b"<?xml version='1.0'?><s:stream version='1.0'>\xff<s:features><starttls/></s:features>\xff<proceed/>",
    b"\x30\x81\x0c\x02\x01\x01\x78\x07\x0a\x01\x00\x04\x00\x04\x00",
];

fn choices(seed: u64) -> Vec<u8> {
    let mut rng = fastrand::Rng::with_seed(seed);
    (0..256).map(|_| rng.u8(..)).collect()
}

fn messages(tree: &Tree) -> Vec<Vec<u8>> {
    ["example.com", "a.wild.example.com", "none.com"]
        .map(|name| tree.answer(&question(name, Type::ANY)).encode())
        .into()
}

fn chains(tree: &Tree) -> Vec<Vec<u8>> {
    let chain = |label| tree.lookup(&format!("{label}.example.com"), Type::A).to_chain();
    ["www", "a.wild", "none"].into_iter().filter_map(chain).collect()
}

fn material(server: &Identity) -> Vec<Vec<u8>> {
    let target = "smtp:[bücher.example]:25";
    vec![
        server.to_pem().into(),
        server.certificate().to_vec(),
        server.request(),
        server.private_key().secret_der().into(),
        TLSA.into(),
        target.into(),
    ]
}

async fn capture(identity: &Identity) -> Result<Vec<u8>, Box<dyn Error>> {
    let server = TlsServer::new(identity).speaking(StartTls::Imap).start().await?;
    let records =
        format!("@ A 127.0.0.1\n_imap._tcp SRV 0 0 {0} @\n_{0}._tcp TLSA {1}", server.port(), identity.tlsa("3 1 1"));
    let tree = Arc::new(Lab::new().zone(Zone::new("com").records(&records)).build());
    let client = Client::builder()
        .resolver(tree.resolver(SimulatedNetwork::new(tree.clone())).build())
        .roots(Roots::default())
        .build();
    let recorder = Recorder::new(&client);
    recorder.check(&"imap:com".parse()?).await;
    Ok(recorder.capture().to_json().into())
}

fn pcaps(tree: &Tree) -> Vec<Vec<u8>> {
    let asked = question("www.example.com", Type::A);
    let zones = tree.zones().filter(|zone| asked.name().is_within(zone.name()));
    let messages =
        zones.flat_map(|zone| [zone.answer(&asked), zone.answer(&Question::new(zone.name().clone(), Type::DNSKEY))]);
    let wires: Vec<_> = messages.map(|message| Message::encode(&message)).collect();
    let fragments: Vec<_> = wires
        .iter()
        .zip(1..)
        .flat_map(|(wire, id)| packets::fragments(&packets::udp(id % 2 == 0, 53, wire), id, 160))
        .collect();
    let stream: Vec<u8> =
        wires.iter().flat_map(|wire| [&(wire.len() as u16).to_be_bytes(), wire.as_slice()].concat()).collect();
    let segments: Vec<_> =
        stream.chunks(500).zip(0..).map(|(chunk, index)| packets::tcp(false, 53, 500 * index, false, chunk)).collect();
    vec![packets::pcap(Link::Vlan, NOW, &fragments), packets::pcapng(Link::Cooked2, NOW, &segments)]
}

fn anchors() -> Vec<Vec<u8>> {
    let key = Key::ed25519("anchor").with_flags(257);
    let (ds, dnskey, digest) = (key.ds(&Name::root(), 2), key.dnskey(&Name::root()), "ab".repeat(32));
    let texts = [
        format!("{ds}\n{dnskey} ;;state=2 [ VALID ]\n. NS a.\na. A 192.0.2.1\n"),
        format!("/* a */ trust-anchors {{ # b\n . initial-ds 1 13 2 \"{digest}\";\n}};\n"),
        format!(
            "<TrustAnchor><Zone>.</Zone><KeyDigest validFrom=\"2020-01-01T00:00:00Z\"><KeyTag>1</KeyTag><Algorithm>8</Algorithm>\
             <DigestType>2</DigestType><Digest>{digest}</Digest></KeyDigest></TrustAnchor>"
        ),
        format!("trust-anchor=.,1,13,2,{digest}\ntrust-anchor: \"{ds}\"\nDS = {ds}\n"),
        format!("danelaw-anchor-state 1\nnext-refresh 0\nvalid {ds}\npending {NOW} 1 {dnskey}\nend\n"),
    ];
    texts.map(Vec::from).into()
}
