//! Whether a resource server calls from an IP address of its own.

use std::net::{IpAddr, ToSocketAddrs};
use std::sync::Arc;
use std::time::{Duration, Instant};

use quick_cache::sync::Cache;
use tokio::sync::Semaphore;

use crate::config::ResourceServerSettings;
use crate::names::Host;
use crate::support::error::{Error, Result};

const CACHED_HOSTS: usize = 4096;
const CONCURRENT_LOOKUPS: usize = 32;
const LOOKUP_TIMEOUT: Duration = Duration::from_secs(3);

/// How long a cached DNS answer is used for an IP address that it contains, and how long for one that it lacks.
const ADMITS_FOR: Duration = Duration::from_secs(60);
const REFUSES_FOR: Duration = Duration::from_secs(5);

pub struct AddressCheck {
    settings: ResourceServerSettings,
    resolutions: Cache<Host, Resolution>,
    lookups: Arc<Semaphore>,
}

#[derive(Clone)]
struct Resolution {
    /// Empty when the look-up failed.
    addresses: Arc<[IpAddr]>,
    at: Instant,
}

impl Resolution {
    fn is_fresh_for(&self, address: IpAddr) -> bool {
        self.at.elapsed() < if self.addresses.contains(&address) { ADMITS_FOR } else { REFUSES_FOR }
    }
}

impl AddressCheck {
    pub fn new(settings: &ResourceServerSettings) -> Self {
        Self {
            settings: settings.clone(),
            resolutions: Cache::new(CACHED_HOSTS),
            lookups: Arc::new(Semaphore::new(CONCURRENT_LOOKUPS)),
        }
    }

    pub async fn check(&self, host: &Host, address: IpAddr) -> Result<()> {
        if !self.settings.check_address {
            return Ok(());
        }
        let address = address.to_canonical();
        let is_its_own = match self.settings.hosts.get(host) {
            Some(networks) => networks.iter().any(|network| network.contains(address)),
            // Boxed, so that every request's future need not have room for a look-up.
            None => match self.resolutions.get(host).filter(|resolution| resolution.is_fresh_for(address)) {
                Some(resolution) => resolution.addresses.contains(&address),
                None => Box::pin(self.refresh(host, address)).await.addresses.contains(&address),
            },
        };
        if is_its_own {
            return Ok(());
        }
        Err(Error::forbidden(format!(
            "{address} is not known as an IP address of {host}; call from one that this name resolves to, \
             or have the operator add yours to resource_servers.hosts"
        )))
    }

    /// Concurrent callers for one host share one look-up.
    async fn refresh(&self, host: &Host, address: IpAddr) -> Resolution {
        self.resolutions.remove_if(host, |resolution| !resolution.is_fresh_for(address));
        match self.resolutions.get_value_or_guard_async(host).await {
            Ok(resolution) => resolution,
            Err(place) => {
                let lookup = tokio::time::timeout(LOOKUP_TIMEOUT, self.resolve(host.clone())).await;
                let addresses = lookup.unwrap_or_else(|late| Err(late.into())).unwrap_or_else(|error| {
                    tracing::warn!(%host, %error, "a resource server's name does not resolve");
                    Arc::default()
                });
                let resolution = Resolution { addresses, at: Instant::now() };
                let _ = place.insert(resolution.clone());
                resolution
            }
        }
    }

    async fn resolve(&self, host: Host) -> std::io::Result<Arc<[IpAddr]>> {
        let permit = self.lookups.clone().acquire_owned().await.map_err(std::io::Error::other)?;
        tokio::task::spawn_blocking(move || {
            // The system's resolver cannot be interrupted, so the look-up keeps its permit even after the caller has
            // timed out.
            let _permit = permit;
            Ok((host.as_str(), 0).to_socket_addrs()?.map(|socket| socket.ip().to_canonical()).collect())
        })
        .await?
    }
}
