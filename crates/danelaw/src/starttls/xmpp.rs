//! XMPP (RFC 6120 5).

use danelaw_dnssec::{Name, Reason};
use danelaw_srv_tlsa::StartTls;
use quick_xml::{
    Reader,
    escape::{escape, resolve_predefined_entity},
    events::Event,
};

use super::{
    Parties,
    dialogue::{Dialogue, declined, not_offered, unexpected},
};

pub(super) async fn negotiate(
    dialogue: &mut Dialogue<'_>,
    protocol: StartTls,
    parties: &Parties,
) -> Result<(), Reason> {
    dialogue.send(stream_header(protocol, parties)).await?;
    // What comes in place of the header, such as an error, is read to its end.
    let header_or_whole = |unread: &[u8]| {
        next_element(unread, true).and_then(|(start, length)| match start.name == "error" {
            true => next_element(unread, false),
            false => Some((start, length)),
        })
    };
    let header = dialogue.take(|unread| Ok(header_or_whole(unread))).await?;
    if header.name != "stream" {
        return Err(unexpected(header));
    }
    if !header.has_version {
        // Some servers leave it out of the header that they put before an error.
        let error = dialogue.take_if_sent(|unread| next_element(unread, false)).await.filter(|it| it.name == "error");
        return Err(error.map_or_else(|| not_offered("its stream header has no version"), unexpected));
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
        "failure" => Err(declined(reply, false)),
        _ => Err(unexpected(reply)),
    }
}

fn stream_header(protocol: StartTls, parties: &Parties) -> String {
    let attribute = |key: &str, name: &Name| format!(" {key}='{}'", escape(domain_part(name)));
    let (namespaces, from) = match protocol {
        StartTls::XmppServer => ("'jabber:server' xmlns:db='jabber:server:dialback'", parties.client_name.as_ref()),
        _ => ("'jabber:client'", None),
    };
    let (to, from) = (attribute("to", &parties.domain), from.map(|name| attribute("from", name)).unwrap_or_default());
    format!(
        "<?xml version='1.0'?><stream:stream xmlns={namespaces} xmlns:stream='http://etherx.jabber.org/streams'{to}{from} version='1.0'>"
    )
}

/// RFC 7622 3.2.1: with U-labels in place of A-labels.
fn domain_part(name: &Name) -> String {
    let ascii = name.to_string();
    match idna::domain_to_unicode(&ascii) {
        (unicode, Ok(())) => unicode,
        (_, Err(_)) => ascii,
    }
}

/// An element by its local name, with those of its children and all the text in it.
#[derive(Default)]
struct Element {
    name: String,
    has_version: bool,
    children: Vec<String>,
    text: String,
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
            Event::Text(text) if depth > 0 => element.text.push_str(text),
            Event::GeneralRef(entity) if depth > 0 => {
                element.text.push_str(resolve_predefined_entity(entity).unwrap_or("?"))
            }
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
        self.children.iter().try_for_each(|child| write!(f, " {child}"))?;
        match self.text.trim() {
            "" => Ok(()),
            text => write!(f, ": {text}"),
        }
    }
}
