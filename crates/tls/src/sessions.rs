//! A session store that ends with its plan.
//!
//! A resumed handshake never reaches the verifier. So each verifier has a store of its own, which offers nothing once
//! the plan has expired: the handshake is then a full one, and the verifier refuses it.

use std::sync::Arc;

use danelaw_dnssec::Time;
use rustls::{
    NamedGroup,
    client::{ClientSessionMemoryCache, ClientSessionStore, Tls12ClientSessionValue, Tls13ClientSessionValue},
    pki_types::ServerName,
    time_provider::TimeProvider,
};

/// rustls keeps eight tickets for a server, and needs room for more than one server to keep any.
const SESSIONS: usize = 32;

#[derive(Debug)]
pub(crate) struct ExpiringSessions {
    sessions: ClientSessionMemoryCache,
    clock: Arc<dyn TimeProvider>,
    expires: Time,
}

impl ExpiringSessions {
    pub(crate) fn new(clock: Arc<dyn TimeProvider>, expires: Time) -> Self {
        Self { sessions: ClientSessionMemoryCache::new(SESSIONS), clock, expires }
    }

    fn while_valid(&self) -> Option<&ClientSessionMemoryCache> {
        self.clock.current_time().filter(|now| Time::from_unix(now.as_secs()) < self.expires).map(|_| &self.sessions)
    }
}

impl ClientSessionStore for ExpiringSessions {
    fn set_kx_hint(&self, server: ServerName<'static>, group: NamedGroup) {
        self.sessions.set_kx_hint(server, group);
    }

    fn kx_hint(&self, server: &ServerName<'_>) -> Option<NamedGroup> {
        self.sessions.kx_hint(server)
    }

    fn set_tls12_session(&self, server: ServerName<'static>, session: Tls12ClientSessionValue) {
        self.sessions.set_tls12_session(server, session);
    }

    fn tls12_session(&self, server: &ServerName<'_>) -> Option<Tls12ClientSessionValue> {
        self.while_valid()?.tls12_session(server)
    }

    fn remove_tls12_session(&self, server: &ServerName<'static>) {
        self.sessions.remove_tls12_session(server);
    }

    fn insert_tls13_ticket(&self, server: ServerName<'static>, ticket: Tls13ClientSessionValue) {
        self.sessions.insert_tls13_ticket(server, ticket);
    }

    fn take_tls13_ticket(&self, server: &ServerName<'static>) -> Option<Tls13ClientSessionValue> {
        self.while_valid()?.take_tls13_ticket(server)
    }
}
