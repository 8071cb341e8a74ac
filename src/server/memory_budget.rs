//! Memory for large bodies and replies, shared so that one slow caller cannot hold all of it.

use std::collections::HashMap;
use std::net::IpAddr;
use std::sync::Arc;

use bytes::Bytes;
use parking_lot::Mutex;

use super::connection_info::ConnectionInfo;
use crate::support::error::{Error, Result};
use crate::work::Tenant;

/// A message this small needs no permit, so large ones never crowd it out.
pub(super) const SMALL_BYTES: usize = 16 << 10;

/// One caller may hold at most one of this many equal shares of the budget.
const SHARES: usize = 4;

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Client {
    Certificate([u8; 32]),
    /// All the API keys of one address.
    Keys(Tenant),
    Ip(IpAddr),
}

pub(super) struct MemoryBudget {
    bytes: usize,
    held: Mutex<Usage>,
}

#[derive(Default)]
struct Usage {
    in_all: usize,
    by_client: HashMap<Client, usize>,
}

/// A claim on some bytes of a budget, which are given back when it is dropped.
pub(super) struct Permit {
    budget: Arc<MemoryBudget>,
    client: Client,
    bytes: usize,
}

impl MemoryBudget {
    pub fn new(bytes: usize) -> Arc<Self> {
        Arc::new(Self { bytes, held: Mutex::default() })
    }

    pub fn empty_permit(self: &Arc<Self>, connection: &ConnectionInfo) -> Permit {
        let client = connection.caller().map_or(Client::Ip(connection.ip), |caller| match caller.sha256() {
            Some(sha256) => Client::Certificate(*sha256),
            None => Client::Keys(Tenant::of(caller.email())),
        });
        Permit { budget: self.clone(), client, bytes: 0 }
    }

    /// Returns the same bytes, tied to a permit that counts against the budget until they are dropped.
    pub fn hold(self: &Arc<Self>, bytes: Bytes, connection: &ConnectionInfo) -> Result<Bytes> {
        let mut permit = self.empty_permit(connection);
        permit.grow(bytes.len())?;
        Ok(Bytes::from_owner(PermittedBytes { bytes, _permit: permit }))
    }
}

struct PermittedBytes {
    bytes: Bytes,
    _permit: Permit,
}

impl AsRef<[u8]> for PermittedBytes {
    fn as_ref(&self) -> &[u8] {
        &self.bytes
    }
}

impl Permit {
    /// Claims `more` bytes, or fails if they do not fit. A message may exceed its caller's share if it is that caller's
    /// only one, and the whole budget if it is the only one at all.
    pub fn grow(&mut self, more: usize) -> Result<()> {
        let mut held = self.budget.held.lock();
        let own = held.by_client.get(&self.client).copied().unwrap_or(0);
        let fits = |taken: usize, limit: usize| taken == self.bytes || taken + more <= limit;
        if !fits(held.in_all, self.budget.bytes) || !fits(own, self.budget.bytes / SHARES) {
            return Err(Error::overloaded());
        }
        held.in_all += more;
        held.by_client.insert(self.client, own + more);
        self.bytes += more;
        Ok(())
    }
}

impl Drop for Permit {
    fn drop(&mut self) {
        let mut held = self.budget.held.lock();
        held.in_all -= self.bytes;
        match held.by_client.remove(&self.client) {
            Some(own) if own > self.bytes => drop(held.by_client.insert(self.client, own - self.bytes)),
            _ => {}
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_caller_is_held_to_its_part_and_all_to_the_whole() {
        let budget = MemoryBudget::new(400);
        let take = |client: u8, bytes| {
            let mut permit =
                Permit { budget: budget.clone(), client: Client::Certificate([client; 32]), bytes: 0 };
            permit.grow(bytes).ok().map(|()| permit)
        };
        let permits = [take(1, 60), take(1, 40), take(1, 1), take(2, 250), take(3, 51), take(3, 50)];
        assert_eq!(permits.each_ref().map(Option::is_some), [true, true, false, true, false, true]);
        drop(permits);
        assert!(budget.held.lock().by_client.is_empty() && take(1, 1000).is_some());
    }
}
