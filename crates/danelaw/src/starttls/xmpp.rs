//! XMPP (RFC 6120 5).

use danelaw_dnssec::{Name, Reason};
use danelaw_srv_tlsa::StartTls;
use quick_xml::{Reader, escape::escape, events::Event};

use super::{
    Parties,
    dialogue::{Dialogue, not_offered, unexpected},
};

pub(super) async fn negotiate(
    dialogue: &mut Dialogue<'_>,
    protocol: StartTls,
    parties: &Parties,
) -> Result<(), Reason> {
    dialogue.send(stream_header(protocol, parties)).await?;
    let header = dialogue.take(|unread| Ok(next_element(unread, true))).await?;
    if header.name != "stream" || !header.has_version {
        return Err(if header.name == "stream" { not_offered("it predates XMPP 1.0") } else { unexpected(&header) });
    }
    match dialogue.take(|unread| Ok(next_element(unread, false))).await? {
        features if features.name != "features" => return Err(unexpected(features)),
        features if !features.children.iter().any(|child| child == "starttls") => {
            return Err(not_offered("starttls is not among its features"));
        }
        _ => dialogue.send("<starttls xmlns='urn:ietf:params:xml:ns:xmpp-tls'/>").await?,
    }
    let reply = dialogue.take(|unread| Ok(next_element(unread, false))).await?;
    match reply.name.as_str() {
        "proceed" => Ok(()),
        "failure" => Err(not_offered("it replied <failure/>")),
        _ => Err(unexpected(reply)),
    }
}

fn stream_header(protocol: StartTls, parties: &Parties) -> String {
    let attribute = |key: &str, name: &Name| format!(" {key}='{}'", escape(name.to_string()));
    let (namespaces, from) = match protocol {
        StartTls::XmppServer => ("'jabber:server' xmlns:db='jabber:server:dialback'", parties.client_name.as_ref()),
        _ => ("'jabber:client'", None),
    };
    let (to, from) = (attribute("to", &parties.domain), from.map(|name| attribute("from", name)).unwrap_or_default());
    format!(
        "<?xml version='1.0'?><stream:stream xmlns={namespaces} xmlns:stream='http://etherx.jabber.org/streams'{to}{from} version='1.0'>"
    )
}

/// An element by its local name, with those of its children.
#[derive(Default)]
struct Element {
    name: String,
    has_version: bool,
    children: Vec<String>,
}

/// The first element in `unread` and the length up to its end, or only up to the end of its start tag.
/// XML that does not parse counts as incomplete, and so ends at the size limit or the deadline.
fn next_element(unread: &[u8], start_tag_only: bool) -> Option<(Element, usize)> {
    let mut reader = Reader::from_str(unread.utf8_chunks().next()?.valid());
    let (mut element, mut depth) = (Element::default(), 0_usize);
    loop {
        let event = reader.read_event().ok()?;
        match &event {
            Event::Start(tag) | Event::Empty(tag) => {
                let name: String = tag.local_name().as_ref().into();
                match depth {
                    0 => {
                        (element.name, element.has_version) =
                            (name, matches!(tag.try_get_attribute("version"), Ok(Some(_))))
                    }
                    1 => element.children.push(name),
                    _ => {}
                }
                depth += usize::from(matches!(event, Event::Start(_)) && !start_tag_only);
            }
            Event::End(_) => depth = depth.saturating_sub(1),
            Event::Eof => return None,
            _ => continue,
        }
        if depth == 0 {
            return Some((element, reader.buffer_position() as usize));
        }
    }
}

impl std::fmt::Display for Element {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "<{}>", self.name)?;
        self.children.iter().try_for_each(|child| write!(f, " {child}"))
    }
}
