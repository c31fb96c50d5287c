//! The order in which endpoints are tried (RFC 2782). Whether they are secured plays no part (RFC 7673 3.1).

use danelaw_dnssec::{Name, sort::CompactSort};

use crate::Candidate;

/// How endpoints of equal priority are ordered.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub enum Order {
    /// By a draw on their weights.
    Random,
    /// By a draw that this seed decides.
    Seeded(u64),
    /// As these hosts and ports stand, to repeat an earlier draw.
    Recorded(Vec<(Name, u16)>),
    /// The same with each one's service, since two services may share a host and port.
    RecordedServices(Vec<(Name, u16, String)>),
}

impl Order {
    pub(crate) fn arrange(&self, candidates: &mut [Candidate]) {
        candidates.compact_sort_by_key(|candidate| candidate.priority);
        let mut rng =
            if let Self::Seeded(seed) = self { fastrand::Rng::with_seed(*seed) } else { fastrand::Rng::new() };
        for peers in candidates.chunk_by_mut(|a, b| a.priority == b.priority) {
            match self {
                Self::Random | Self::Seeded(_) => draw(peers, &mut rng),
                Self::Recorded(earlier) => peers.compact_sort_by_key(|it| {
                    earlier.iter().position(|(host, port)| (host, *port) == (&it.host, it.port)).unwrap_or(usize::MAX)
                }),
                Self::RecordedServices(earlier) => peers.compact_sort_by_key(|it| {
                    let is_it = |(host, port, service): &(Name, u16, String)| {
                        (host, *port, Some(service)) == (&it.host, it.port, it.service.as_ref())
                    };
                    earlier.iter().position(is_it).unwrap_or(usize::MAX)
                }),
            }
        }
    }
}

fn draw(mut peers: &mut [Candidate], rng: &mut fastrand::Rng) {
    rng.shuffle(peers);
    peers.compact_sort_by_key(|candidate| candidate.weight > 0);
    while !peers.is_empty() {
        let total = peers.iter().map(|candidate| u64::from(candidate.weight)).sum();
        // A draw of zero is the small chance of a record without weight. With none, it would favour the first.
        let lowest = peers.first().map_or(0, |first| u64::from(first.weight > 0));
        let drawn = rng.u64(lowest..=total);
        let mut running_sums = peers.iter().scan(0, |sum, candidate| {
            *sum += u64::from(candidate.weight);
            Some(*sum)
        });
        let chosen = running_sums.position(|sum| sum >= drawn).unwrap_or(0);
        peers.split_at_mut(chosen + 1).0.rotate_right(1);
        peers = peers.split_at_mut(1).1;
    }
}
