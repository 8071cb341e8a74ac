//! Who calls, and from where: worked out once for a connection, or for each request that a proxy forwards or
//! that presents an API key.

use std::net::IpAddr;
use std::sync::Arc;

use axum::http::request::Parts;

use crate::identity::{Caller, Peer};
use crate::support::error::{Error, Result};

pub struct ConnectionInfo {
    pub peer: Peer,
    pub ip: IpAddr,
    pub is_forwarded: bool,
    /// Whether `peer` is what an API key came to, and not a certificate.
    pub presents_key: bool,
}

impl ConnectionInfo {
    pub fn of(head: &Parts) -> Result<&Arc<Self>> {
        head.extensions.get().ok_or_else(|| Error::internal("a request came without its connection"))
    }

    /// The caller, as it was when its chain or its key was verified. Its credential may have ended since.
    pub fn caller(&self) -> Option<&Arc<Caller>> {
        match &self.peer {
            Peer::Known(caller) => Some(caller),
            _ => None,
        }
    }
}
