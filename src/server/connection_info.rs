//! Who calls, and from where: worked out once for a connection, or for each request that a proxy forwards.

use std::net::IpAddr;
use std::sync::Arc;

use axum::http::request::Parts;

use crate::identity::{Caller, Peer};
use crate::support::error::{Error, Result};

pub struct ConnectionInfo {
    pub peer: Peer,
    pub ip: IpAddr,
    pub is_forwarded: bool,
}

impl ConnectionInfo {
    pub fn of(head: &Parts) -> Result<&Arc<Self>> {
        head.extensions.get().ok_or_else(|| Error::internal("a request came without its connection"))
    }

    /// The caller, as it was when its chain was verified. Its certificate may have been revoked since.
    pub fn caller(&self) -> Option<&Arc<Caller>> {
        match &self.peer {
            Peer::Known(caller) => Some(caller),
            _ => None,
        }
    }
}
