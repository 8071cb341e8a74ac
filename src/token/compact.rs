//! The usual token in 32 bytes, so that a node can cache very many.

use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

use chrono::{DateTime, TimeDelta};

use super::stored::{EntryState::Live, GrantedEntry, StoredCertificate, StoredToken};
use crate::decision::Entry;
use crate::work::Tenant;

/// A token as a batch reads it, and as the cache holds it.
#[derive(Clone)]
pub enum FoundToken {
    Compact(CompactToken),
    Small(Arc<StoredToken>),
    /// A token too large for a batch, of which only the consumer is known. It must be read alone, as that tenant's
    /// costly work.
    Large(Tenant),
}

impl FoundToken {
    pub(super) fn small(token: StoredToken) -> Self {
        CompactToken::of(&token).map_or_else(|| Self::Small(token.into()), Self::Compact)
    }

    /// Gives the whole token, or `Err` with its consumer if it was too large to read in a batch.
    pub(super) fn expand(self) -> Result<Arc<StoredToken>, Tenant> {
        match self {
            Self::Compact(token) => Ok(token.expand().into()),
            Self::Small(token) => Ok(token),
            Self::Large(consumer) => Err(consumer),
        }
    }
}

/// A token that is not revoked, has one entry with no terms, and shares that entry and its certificate with other tokens.
#[derive(Clone)]
pub struct CompactToken {
    entry: Arc<Entry>,
    certificate: Arc<StoredCertificate>,
    issued_at_nanos: i64,
    seconds: u32,
    size: u16,
    introspected: bool,
}

impl CompactToken {
    /// Gives `None` unless `expand` would give back the same token.
    pub(super) fn of(token: &StoredToken) -> Option<Self> {
        // The patterns name every field, so that the compiler points here when a field is added.
        let StoredToken {
            issued_at,
            expires_at,
            revoked: false,
            entries,
            next_position: 1,
            size,
            heap_size: 0,
        } = token
        else {
            return None;
        };
        let [
            GrantedEntry { entry, terms: None, certificate, state: Live, first_of_provider: 0, introspected },
        ] = entries.as_slice()
        else {
            return None;
        };
        let lifetime = Some(*expires_at - *issued_at).filter(|lifetime| lifetime.subsec_nanos() == 0)?;
        Some(Self {
            entry: entry.clone(),
            certificate: certificate.clone(),
            issued_at_nanos: issued_at.timestamp_nanos_opt()?,
            seconds: lifetime.num_seconds().try_into().ok()?,
            size: (*size).try_into().ok()?,
            introspected: introspected.load(Relaxed),
        })
    }

    pub(super) fn introspected(self) -> Self {
        Self { introspected: true, ..self }
    }

    fn expand(self) -> StoredToken {
        let Self { entry, certificate, issued_at_nanos, seconds, size, introspected } = self;
        let (issued_at, introspected) =
            (DateTime::from_timestamp_nanos(issued_at_nanos), introspected.into());
        let granted =
            GrantedEntry { entry, terms: None, certificate, state: Live, first_of_provider: 0, introspected };
        StoredToken {
            issued_at,
            expires_at: issued_at + TimeDelta::seconds(seconds.into()),
            revoked: false,
            entries: [granted].into(),
            next_position: 1,
            size: size.into(),
            heap_size: 0,
        }
    }
}
