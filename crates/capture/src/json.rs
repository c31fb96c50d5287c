//! The capture file. These types are the stored format: a field may be added, but never changed or removed.

use std::{
    collections::HashMap,
    fmt::Display,
    net::{IpAddr, SocketAddr},
    str::FromStr,
};

use danelaw_dnssec::{Code, Exchange, Name, ParseError, Question, Reason, Source, Time, Type};
use serde::{Deserialize, Deserializer, Serialize, Serializer, de};

use crate::{Capture, Error, Handshake, Options, RecordedFetch, RecordedLookup, RecordedPolicy, Run};

const FORMAT: &str = "danelaw-capture";
/// Version 2 adds services and the policies for mail, without which an older release would replay another verdict.
pub(crate) const VERSION: u64 = 2;

pub(crate) fn read(text: &str) -> Result<Capture, Error> {
    let damaged = |error| ParseError::new(format_args!("damaged capture: {error}"));
    let header = match serde_json::from_str::<Header>(text) {
        Ok(header) if header.format == FORMAT => header,
        Err(error) if text.contains(FORMAT) => return Err(damaged(error).into()),
        _ => return Err(Error::UnknownFormat),
    };
    if header.version > VERSION {
        return Err(Error::NewerVersion(header.version));
    }
    let file: File = serde_json::from_str(text).map_err(damaged)?;
    let exchanges = file.exchanges.into_iter().map(StoredExchange::load).collect::<Result<Vec<_>, _>>()?;
    let runs = file.runs.into_iter().map(|run| run.load(&exchanges)).collect::<Result<_, _>>()?;
    Ok(Capture { time: file.time.0, options: file.options, anchors: file.anchors, pkix_roots: file.pkix_roots, runs })
}

pub(crate) fn write(capture: &Capture) -> String {
    let mut table = Table::default();
    let file = File {
        format: FORMAT.into(),
        version: VERSION,
        time: Text(capture.time),
        options: capture.options.clone(),
        anchors: capture.anchors.clone(),
        pkix_roots: capture.pkix_roots.clone(),
        runs: capture.runs.iter().map(|run| StoredRun::store(run, &mut table)).collect(),
        exchanges: table.exchanges,
    };
    // These types hold no map and no float, so they always serialise.
    serde_json::to_string_pretty(&file).unwrap_or_default() + "\n"
}

#[derive(Deserialize)]
struct Header {
    format: String,
    version: u64,
}

#[derive(Serialize, Deserialize)]
struct File {
    format: String,
    version: u64,
    time: Text<Time>,
    options: Options,
    anchors: Vec<String>,
    pkix_roots: Option<String>,
    runs: Vec<StoredRun>,
    exchanges: Vec<StoredExchange>,
}

#[derive(Serialize, Deserialize)]
struct StoredRun {
    command: String,
    subject: String,
    time: Text<Time>,
    order: Vec<(Text<Name>, u16)>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    services: Vec<String>,
    lookups: Vec<StoredLookup>,
    side_exchanges: Vec<usize>,
    handshakes: Vec<StoredHandshake>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    mta_sts: Option<StoredPolicy>,
}

#[derive(Serialize, Deserialize)]
struct StoredLookup {
    name: Text<Name>,
    r#type: Text<Type>,
    time: Text<Time>,
    exchanges: Vec<usize>,
}

impl StoredRun {
    fn store(run: &Run, table: &mut Table) -> Self {
        let lookup = |lookup: &RecordedLookup| StoredLookup {
            name: Text(lookup.question.name().clone()),
            r#type: Text(lookup.question.rtype()),
            time: Text(lookup.time),
            exchanges: table.indices(&lookup.exchanges),
        };
        Self {
            command: run.command.clone(),
            subject: run.subject.clone(),
            time: Text(run.time),
            order: run.order.iter().map(|(host, port)| (Text(host.clone()), *port)).collect(),
            services: run.services.clone(),
            lookups: run.lookups.iter().map(lookup).collect(),
            side_exchanges: table.indices(&run.side_exchanges),
            handshakes: run.handshakes.iter().map(StoredHandshake::store).collect(),
            mta_sts: run.mta_sts.as_ref().map(StoredPolicy::store),
        }
    }

    fn load(self, table: &[Exchange]) -> Result<Run, ParseError> {
        let exchanges = |indices: &[usize]| -> Result<Vec<_>, _> {
            let missing = |index| ParseError::new(format_args!("damaged capture: there is no exchange {index}"));
            indices.iter().map(|&index| table.get(index).cloned().ok_or_else(|| missing(index))).collect()
        };
        let lookup = |stored: StoredLookup| {
            let question = Question::new(stored.name.0, stored.r#type.0);
            Ok(RecordedLookup { question, time: stored.time.0, exchanges: exchanges(&stored.exchanges)? })
        };
        Ok(Run {
            command: self.command,
            subject: self.subject,
            time: self.time.0,
            order: self.order.into_iter().map(|(host, port)| (host.0, port)).collect(),
            services: self.services,
            lookups: self.lookups.into_iter().map(lookup).collect::<Result<_, ParseError>>()?,
            side_exchanges: exchanges(&self.side_exchanges)?,
            handshakes: self.handshakes.into_iter().map(StoredHandshake::load).collect(),
            mta_sts: self.mta_sts.map(StoredPolicy::load),
        })
    }
}

/// Each exchange once, however many lookups rest on it.
#[derive(Default)]
struct Table {
    exchanges: Vec<StoredExchange>,
    index: HashMap<StoredExchange, usize>,
}

impl Table {
    fn indices(&mut self, exchanges: &[Exchange]) -> Vec<usize> {
        let index = |exchange| {
            *self.index.entry(StoredExchange::store(exchange)).or_insert_with_key(|stored| {
                self.exchanges.push(stored.clone());
                self.exchanges.len() - 1
            })
        };
        exchanges.iter().map(index).collect()
    }
}

#[derive(Clone, PartialEq, Eq, Hash, Serialize, Deserialize)]
struct StoredExchange {
    name: Text<Name>,
    r#type: Text<Type>,
    time: Text<Time>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    server: Option<SocketAddr>,
    /// Present for an authority, absent for a forwarder.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    zone: Option<Text<Name>>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    response: Option<Text<Hex>>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    error: Option<StoredReason>,
}

impl StoredExchange {
    fn store(exchange: &Exchange) -> Self {
        Self {
            name: Text(exchange.question().name().clone()),
            r#type: Text(exchange.question().rtype()),
            time: Text(exchange.received()),
            server: exchange.source().address(),
            zone: if let Source::Authority(_, zone) = exchange.source() { Some(Text(zone.clone())) } else { None },
            response: exchange.wire().ok().map(|wire| Text(Hex(wire.to_vec()))),
            error: exchange.wire().err().map(StoredReason::store),
        }
    }

    fn load(self) -> Result<Exchange, ParseError> {
        let question = Question::new(self.name.0, self.r#type.0);
        let source = match (self.server, self.zone) {
            (Some(server), Some(zone)) => Source::Authority(server, zone.0),
            (Some(server), None) => Source::Forwarder(server),
            (None, _) => Source::Unknown,
        };
        match (self.response, self.error) {
            (Some(Text(Hex(wire))), None) => Ok(Exchange::answered(question, wire, source, self.time.0)),
            (None, Some(error)) => Ok(Exchange::failed(question, error.load(), self.time.0)),
            _ => Err(ParseError::new(format_args!("damaged capture: {question} needs either a response or an error"))),
        }
    }
}

#[derive(Serialize, Deserialize)]
struct StoredHandshake {
    host: Text<Name>,
    port: u16,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    service: Option<String>,
    address: IpAddr,
    time: Text<Time>,
    probe: bool,
    certificates: Vec<Text<Hex>>,
    raw_key: bool,
    cleartext: bool,
    error: Option<StoredReason>,
}

impl StoredHandshake {
    fn store(handshake: &Handshake) -> Self {
        Self {
            host: Text(handshake.host.clone()),
            port: handshake.port,
            service: handshake.service.clone(),
            address: handshake.address,
            time: Text(handshake.time),
            probe: handshake.is_probe,
            certificates: handshake.certificates.iter().map(|der| Text(Hex(der.clone()))).collect(),
            raw_key: handshake.is_raw_key,
            cleartext: handshake.is_cleartext,
            error: handshake.error.as_ref().map(StoredReason::store),
        }
    }

    fn load(self) -> Handshake {
        Handshake {
            service: self.service,
            is_probe: self.probe,
            certificates: self.certificates.into_iter().map(|Text(Hex(der))| der).collect(),
            is_raw_key: self.raw_key,
            is_cleartext: self.cleartext,
            error: self.error.map(StoredReason::load),
            ..Handshake::new(self.host.0, self.port, self.address, self.time.0)
        }
    }
}

#[derive(Serialize, Deserialize)]
struct StoredPolicy {
    time: Text<Time>,
    cached: Option<String>,
    store_error: Option<StoredReason>,
    fetch: Option<StoredFetch>,
}

#[derive(Serialize, Deserialize)]
struct StoredFetch {
    time: Text<Time>,
    address: Option<IpAddr>,
    certificates: Vec<Text<Hex>>,
    body: String,
    error: Option<StoredReason>,
}

impl StoredPolicy {
    fn store(policy: &RecordedPolicy) -> Self {
        let fetch = policy.fetch.as_ref().map(|fetch| StoredFetch {
            time: Text(fetch.time),
            address: fetch.address,
            certificates: fetch.certificates.iter().map(|der| Text(Hex(der.clone()))).collect(),
            body: fetch.body.clone(),
            error: fetch.error.as_ref().map(StoredReason::store),
        });
        let store_error = policy.store_error.as_ref().map(StoredReason::store);
        Self { time: Text(policy.time), cached: policy.cached.clone(), store_error, fetch }
    }

    fn load(self) -> RecordedPolicy {
        let fetch = self.fetch.map(|fetch| RecordedFetch {
            time: fetch.time.0,
            address: fetch.address,
            certificates: fetch.certificates.into_iter().map(|Text(Hex(der))| der).collect(),
            body: fetch.body,
            error: fetch.error.map(StoredReason::load),
        });
        let store_error = self.store_error.map(StoredReason::load);
        RecordedPolicy { time: self.time.0, cached: self.cached, store_error, fetch }
    }
}

#[derive(Clone, PartialEq, Eq, Hash, Serialize, Deserialize)]
struct StoredReason {
    code: String,
    message: String,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    zone: Option<Text<Name>>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    reply_code: Option<u16>,
}

impl StoredReason {
    fn store(reason: &Reason) -> Self {
        Self {
            code: reason.code().to_string(),
            message: reason.to_string(),
            zone: reason.zone().cloned().map(Text),
            reply_code: reason.reply_code(),
        }
    }

    /// A code from a later release is still a failure.
    fn load(self) -> Reason {
        let reason = Reason::new(Code::from_name(&self.code).unwrap_or(Code::NetworkError), self.message);
        let reason = self.reply_code.into_iter().fold(reason, Reason::with_reply_code);
        self.zone.iter().fold(reason, |reason, zone| reason.in_zone(&zone.0))
    }
}

/// A value stored as its text.
#[derive(Clone, PartialEq, Eq, Hash)]
struct Text<T>(T);

impl<T: Display> Serialize for Text<T> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_str(&self.0)
    }
}

impl<'de, T: FromStr<Err: Display>> Deserialize<'de> for Text<T> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        String::deserialize(deserializer)?.parse().map(Self).map_err(de::Error::custom)
    }
}

#[derive(Clone, PartialEq, Eq, Hash)]
struct Hex(Vec<u8>);

impl Display for Hex {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str(&hex::encode(&self.0))
    }
}

impl FromStr for Hex {
    type Err = hex::FromHexError;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        hex::decode(text).map(Self)
    }
}
