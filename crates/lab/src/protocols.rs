//! The server's side of each protocol, as far as tests and examples need it.

use std::io;

use danelaw_srv_tlsa::StartTls;
use tokio::{
    io::{AsyncBufReadExt, AsyncRead, AsyncReadExt, AsyncWrite, AsyncWriteExt, BufReader},
    net::TcpStream,
};

use crate::Quirk;

/// Plays the server's lines up to the go-ahead, and returns what the client said.
pub(crate) async fn before_tls(
    stream: &mut TcpStream,
    protocol: StartTls,
    quirk: Option<&Quirk>,
) -> io::Result<String> {
    let offers = !matches!(quirk, Some(Quirk::NoStartTls));
    let mut heard = Vec::new();
    let mut script = script(protocol, offers);
    if let (Some(Quirk::InjectsPlaintext), Some((_, go_ahead))) = (quirk, script.last_mut()) {
        go_ahead.push_str("250 injected\r\n");
    }
    for (cue, line) in script {
        let start = heard.len();
        while !heard[start..].ends_with(cue.as_bytes()) {
            heard.push(stream.read_u8().await?);
        }
        stream.write_all(line.as_bytes()).await?;
    }
    Ok(String::from_utf8_lossy(&heard).into())
}

/// Each line, after the text that the client must have ended with.
fn script(protocol: StartTls, offers: bool) -> Vec<(&'static str, String)> {
    let either = |with: &str, without: &str| String::from(if offers { with } else { without });
    match protocol {
        StartTls::Smtp | StartTls::Lmtp => vec![
            ("", "220-lab\r\n220 ready\r\n".into()),
            ("\r\n", format!("250-lab\r\n{}250 8BITMIME\r\n", either("250-STARTTLS\r\n", ""))),
            ("STARTTLS\r\n", "220 go ahead\r\n".into()),
        ],
        StartTls::Imap => vec![
            ("", "* OK lab\r\n".into()),
            ("STARTTLS\r\n", either("* OK soon\r\ntls OK go ahead\r\n", "tls BAD unknown\r\n")),
        ],
        StartTls::Pop3 => {
            vec![("", "+OK lab\r\n".into()), ("STLS\r\n", either("+OK go ahead\r\n", "-ERR unknown\r\n"))]
        }
        StartTls::Sieve => vec![
            ("", format!("\"IMPLEMENTATION\" {{6}}\r\nOK\r\nab\r\n{}OK\r\n", either("\"STARTTLS\"\r\n", ""))),
            ("STARTTLS\r\n", "OK \"go ahead\"\r\n".into()),
        ],
        StartTls::Xmpp | StartTls::XmppServer => {
            let feature = either("<starttls xmlns='urn:ietf:params:xml:ns:xmpp-tls'><required/></starttls>", "");
            let header =
                "<?xml version='1.0'?><stream:stream xmlns:stream='http://etherx.jabber.org/streams' version='1.0'>";
            vec![
                ("version='1.0'>", format!("{header}<stream:features>{feature}</stream:features>")),
                ("/>", "<proceed xmlns='urn:ietf:params:xml:ns:xmpp-tls'/>".into()),
            ]
        }
        StartTls::Ldap => {
            vec![("20037", format!("\x30\x0c\x02\x01\x01\x78\x07\x0a\x01{}\x04\x00\x04\x00", either("\x00", "\x02")))]
        }
        _ => Vec::new(),
    }
}

pub(crate) async fn after_tls(stream: impl AsyncRead + AsyncWrite + Unpin, protocol: StartTls) -> io::Result<()> {
    let mut stream = BufReader::new(stream);
    let (mut line, mut in_body) = (String::new(), false);
    while stream.read_line(&mut line).await? > 0 {
        let reply = match (protocol, line.as_str()) {
            (StartTls::Smtp, ".\r\n") => "250 queued\r\n".into(),
            (StartTls::None, "\r\n") if in_body => "HTTP/1.1 200 OK\r\ncontent-length: 6\r\n\r\nhello\n".into(),
            _ if in_body => String::new(),
            (StartTls::None, request) if request.starts_with("GET ") => String::new(),
            (StartTls::Smtp, "DATA\r\n") => "354 go on\r\n".into(),
            (StartTls::Smtp, "QUIT\r\n") => "221 bye\r\n".into(),
            (StartTls::Smtp, _) => "250 ok\r\n".into(),
            (StartTls::Imap, command) => {
                format!("* CAPABILITY IMAP4rev2\r\n{} OK done\r\n", command.split(' ').next().unwrap_or("*"))
            }
            _ => line.clone(),
        };
        in_body = reply.is_empty() || reply.starts_with("354");
        stream.write_all(reply.as_bytes()).await?;
        stream.flush().await?;
        line.clear();
    }
    stream.shutdown().await
}
