//! Sharing the lookups that may be under way, so that no client and no domain can take them all.

use std::{
    collections::{BTreeMap, HashMap},
    net::IpAddr,
    sync::{Arc, Mutex},
};

use danelaw_dnssec::Name;
use tokio::sync::oneshot;

use crate::lock;

/// For all clients together.
const MAX_LOOKUPS: usize = 2_048;

/// When there is no room, the client with the most lookups loses its newest one in the domain that it asks most about,
/// for the name that it asks most about.
#[derive(Debug, Default)]
pub(super) struct Admission(Mutex<UnderWay>);

#[derive(Debug, Default)]
struct UnderWay {
    clients: Group,
    last_number: u64,
}

/// The lookups of all clients, or of one client, one domain of that, or one name in that.
#[derive(Debug, Default)]
struct Group {
    size: usize,
    /// The number of the last lookup that was added.
    newest: u64,
    parts: HashMap<Part, Group>,
    /// By their numbers. Dropping a sender ends its lookup.
    lookups: BTreeMap<u64, oneshot::Sender<()>>,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
enum Part {
    Client(IpAddr),
    Name(Name),
}

/// A place among the lookups under way, until it is dropped.
pub(super) struct Ticket {
    admission: Arc<Admission>,
    path: [Part; 3],
    number: u64,
    revoked: oneshot::Receiver<()>,
}

impl Admission {
    /// `None` if there is no room, and this lookup is the one that has to go.
    pub(super) fn admit(self: &Arc<Self>, client: IpAddr, name: &Name) -> Option<Ticket> {
        let path = [Part::Client(client), Part::Name(name.suffix(2)), Part::Name(name.clone())];
        let (sender, revoked) = oneshot::channel();
        let mut under_way = lock(&self.0);
        under_way.last_number += 1;
        let number = under_way.last_number;
        under_way.clients.add(&path, number, sender);
        if under_way.clients.size > MAX_LOOKUPS && under_way.clients.remove_from_largest() == Some(number) {
            return None;
        }
        Some(Ticket { admission: self.clone(), path, number, revoked })
    }
}

impl Group {
    fn add(&mut self, path: &[Part], number: u64, sender: oneshot::Sender<()>) {
        self.size += 1;
        self.newest = number;
        match path.split_first() {
            Some((part, rest)) => self.parts.entry(part.clone()).or_default().add(rest, number, sender),
            None => drop(self.lookups.insert(number, sender)),
        }
    }

    fn remove(&mut self, path: &[Part], number: u64) -> Option<()> {
        match path.split_first() {
            Some((part, rest)) => {
                self.parts.get_mut(part)?.remove(rest, number)?;
                self.drop_if_empty(part);
            }
            None => drop(self.lookups.remove(&number)?),
        }
        self.size -= 1;
        Some(())
    }

    /// Returns the number of the lookup that was removed.
    fn remove_from_largest(&mut self) -> Option<u64> {
        // Among equals the newest goes, so that the older ones get to finish.
        let largest = self.parts.iter_mut().max_by_key(|(_, group)| (group.size, group.newest));
        let number = match largest {
            Some((part, group)) => {
                let (part, number) = (part.clone(), group.remove_from_largest()?);
                self.drop_if_empty(&part);
                number
            }
            None => self.lookups.pop_last()?.0,
        };
        self.size -= 1;
        Some(number)
    }

    fn drop_if_empty(&mut self, part: &Part) {
        if self.parts.get(part).is_some_and(|group| group.size == 0) {
            self.parts.remove(part);
        }
    }
}

impl Ticket {
    /// Ends when another lookup has been given this place.
    pub(super) async fn revoked(&mut self) {
        (&mut self.revoked).await.ok();
    }
}

impl Drop for Ticket {
    fn drop(&mut self) {
        lock(&self.admission.0).clients.remove(&self.path, self.number);
    }
}
