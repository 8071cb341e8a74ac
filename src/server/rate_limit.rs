//! Rate limits and bans. Each node keeps its own.

use std::convert::Infallible;
use std::hash::Hash;
use std::net::{IpAddr, Ipv6Addr};
use std::num::NonZeroU32;
use std::sync::Arc;
use std::time::{Duration, Instant};

use governor::clock::{Clock, MonotonicClock};
use governor::middleware::NoOpMiddleware;
use governor::state::{InMemoryState, NotKeyed};
use governor::{Quota, RateLimiter};
use quick_cache::sync::Cache;

use super::connection_info::ConnectionInfo;
use crate::config::{LimitSettings, Network};
use crate::names::Email;
use crate::support::error::{Error, ErrorKind, Result};

/// How many keys each limit remembers. Beyond that the least used are forgotten, so a flood of new keys does not reset
/// the limit of a busy one.
const KEYS: usize = 65_536;

type Bucket = RateLimiter<NotKeyed, InMemoryState, MonotonicClock, NoOpMiddleware<Instant>>;

/// A token bucket for each key. They are kept in a bounded cache, since governor's keyed limiters can grow without
/// bound between their sweeps.
struct Buckets<K> {
    quota: Quota,
    by_key: Cache<K, Arc<Bucket>>,
}

impl<K: Clone + Eq + Hash> Buckets<K> {
    fn new(size: u32, quota: fn(NonZeroU32) -> Quota) -> Option<Self> {
        Some(Self { quota: quota(NonZeroU32::new(size)?), by_key: Cache::new(KEYS) })
    }

    /// Takes one token from the key's bucket. If it is empty, the error says how long until it has one.
    fn take(&self, key: &K) -> Result<(), Duration> {
        let fresh = || Ok::<_, Infallible>(Arc::new(Bucket::direct_with_clock(self.quota, MonotonicClock)));
        let Ok(bucket) = self.by_key.get_or_insert_with(key, fresh);
        bucket.check().map_err(|empty| empty.wait_time_from(MonotonicClock.now()))
    }
}

struct AddressLimit {
    allowed: Buckets<IpAddr>,
    /// Counts the refusals, with a limit of the same size as `allowed`. An address that exceeds this one too is banned.
    tolerated: Buckets<IpAddr>,
}

impl AddressLimit {
    fn per_second(size: u32) -> Option<Self> {
        let buckets = || Buckets::new(size, Quota::per_second);
        Some(Self { allowed: buckets()?, tolerated: buckets()? })
    }
}

pub struct RateLimits {
    tokens: Option<Buckets<Email>>,
    requests: Option<AddressLimit>,
    connections: Option<AddressLimit>,
    exempt: Vec<Network>,
    ban: Duration,
    banned_since: Cache<IpAddr, Instant>,
}

impl RateLimits {
    pub fn new(settings: &LimitSettings) -> Self {
        Self {
            tokens: Buckets::new(settings.tokens_per_minute, Quota::per_minute),
            requests: AddressLimit::per_second(settings.requests_per_second),
            connections: AddressLimit::per_second(settings.connections_per_second),
            exempt: settings.exempt.clone(),
            ban: Duration::from_secs(settings.ban_seconds.into()),
            banned_since: Cache::new(KEYS),
        }
    }

    pub fn count_token_request(&self, consumer: &Email) -> Result<()> {
        let taken = self.tokens.as_ref().map_or(Ok(()), |tokens| tokens.take(consumer));
        taken.map_err(|wait| too_many("you ask for tokens too often; use a token until it expires", wait))
    }

    /// Counts a request toward its IP address's limit. A ban normally works by dropping new connections. A proxy's
    /// connections must stay open, so banned callers behind a proxy are refused here.
    pub(super) fn count_request(&self, connection: &ConnectionInfo) -> Result<()> {
        let &ConnectionInfo { ip, is_forwarded, .. } = connection;
        let banned = if is_forwarded { self.check_ban(ip) } else { Ok(()) };
        banned.and_then(|()| self.count(self.requests.as_ref(), ip)).map_err(too_many_requests)
    }

    pub(super) fn count_connection(&self, ip: IpAddr) -> Result<()> {
        self.check_ban(ip).and_then(|()| self.count(self.connections.as_ref(), ip)).map_err(too_many_requests)
    }

    fn count(&self, limit: Option<&AddressLimit>, ip: IpAddr) -> Result<(), Duration> {
        let Some(limit) = limit.filter(|_| !self.is_exempt(ip)) else { return Ok(()) };
        let key = subscriber(ip);
        limit.allowed.take(&key).inspect_err(|_| {
            if limit.tolerated.take(&key).is_err() && !self.ban.is_zero() && self.check_ban(ip).is_ok() {
                tracing::warn!(address = %ip, seconds = self.ban.as_secs(), "banned for going past twice a limit");
                self.banned_since.insert(key, Instant::now());
            }
        })
    }

    /// Fails if the address is banned. The error is how long the ban still lasts.
    fn check_ban(&self, ip: IpAddr) -> Result<(), Duration> {
        let left =
            self.banned_since.get(&subscriber(ip)).and_then(|since| self.ban.checked_sub(since.elapsed()));
        left.filter(|_| !self.is_exempt(ip)).map_or(Ok(()), Err)
    }

    /// The address under which `ip` counts toward the limits by IP address, or `None` if it is exempt from them.
    pub fn counted_as(&self, ip: IpAddr) -> Option<IpAddr> {
        (!self.is_exempt(ip)).then(|| subscriber(ip))
    }

    fn is_exempt(&self, ip: IpAddr) -> bool {
        self.exempt.iter().any(|network| network.contains(ip))
    }
}

/// The key under which an address is counted. For IPv6 that is its /64 network, since one subscriber holds all of it.
pub fn subscriber(ip: IpAddr) -> IpAddr {
    match ip.to_canonical() {
        IpAddr::V6(ip) => Ipv6Addr::from_bits(ip.to_bits() >> 64 << 64).into(),
        ip => ip,
    }
}

fn too_many_requests(wait: Duration) -> Error {
    too_many("too many requests come from your IP address; slow down, or it is banned", wait)
}

fn too_many(message: &str, wait: Duration) -> Error {
    Error::new(ErrorKind::TooManyRequests { retry_seconds: wait.as_secs() + 1 }, message)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn ipv6_addresses_count_by_their_network() {
        let key = |text: &str| subscriber(text.parse().unwrap());
        assert_eq!(key("2001:db8:0:1::1"), key("2001:db8:0:1:ffff::2"));
        assert_ne!(key("2001:db8:0:1::1"), key("2001:db8:0:2::1"));
        assert_eq!(key("::ffff:192.0.2.1"), key("192.0.2.1"));
    }

    #[test]
    fn a_flood_of_keys_is_bounded_and_frees_no_busy_key() {
        let buckets = Buckets::new(1, Quota::per_hour).unwrap();
        assert!(buckets.take(&0).is_ok());
        for key in 1..2 * KEYS {
            assert!(buckets.take(&key).is_ok());
            assert!(key % 1000 != 1 || buckets.take(&0).is_err());
        }
        assert!(buckets.by_key.len() <= KEYS);
    }
}
