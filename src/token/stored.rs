//! A token as its rows say it is.

use std::collections::BTreeSet;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;

use chrono::{DateTime, Utc};
use serde::Serialize;
use serde_json::value::RawValue;
use smallvec::SmallVec;
use utoipa::ToSchema;
use uuid::Uuid;

use super::secret::TokenHash;
use crate::apd::AppointingLineage;
use crate::db::Key;
use crate::decision::Entry;
use crate::identity::{Lineage, Trust};
use crate::names::{ProviderId, Serial};
use crate::usage::CarriedQuota;
use crate::work::Tenant;

/// A token of more weight is kept out of the shared batch and cache.
pub(super) const SMALL_TOKEN_BYTES: usize = 16 << 10;
const LIGHT_TOKEN_BYTES: usize = 128 << 10;
pub(super) const WEIGHT_OF_AN_ENTRY: usize = 512;

pub struct StoredToken {
    pub(super) issued_at: DateTime<Utc>,
    pub(super) expires_at: DateTime<Utc>,
    /// By its consumer.
    pub(super) revoked: bool,
    pub(super) entries: SmallVec<[GrantedEntry; 1]>,
    pub(super) next_position: i32,
    /// About the memory of its details, constraints and quotas, once parsed.
    pub(super) size: u32,
    /// About the memory that it does not share with other tokens.
    pub(super) heap_size: u32,
}

pub(super) struct StoredCertificate {
    pub consumer: Arc<str>,
    pub class: i16,
    pub sha256: Option<[u8; 32]>,
    pub serial: Arc<str>,
    pub fingerprint: Arc<str>,
    pub issuance: Issuance,
}

pub(super) enum Issuance {
    Known(Lineage),
    /// An imported token names only a serial.
    Serial(Serial),
    Unreadable,
}

#[derive(Serialize, ToSchema)]
pub struct GrantedEntry {
    #[serde(flatten)]
    #[schema(value_type = Entry)]
    pub entry: Arc<Entry>,
    #[serde(flatten)]
    #[schema(inline, value_type = Terms)]
    pub(super) terms: Option<Box<Terms>>,
    /// The one that it was asked for with.
    #[serde(skip)]
    pub(super) certificate: Arc<StoredCertificate>,
    #[serde(skip)]
    pub(super) state: EntryState,
    /// The position of its provider's first entry.
    #[serde(skip)]
    pub(super) part: i32,
    /// Whether its part is marked so.
    #[serde(skip)]
    pub(super) introspected: AtomicBool,
}

/// What most entries have none of.
#[derive(Serialize, ToSchema)]
pub(super) struct Terms {
    /// Those of the access policy that allowed it.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(value_type = Option<Object>)]
    pub constraints: Option<Arc<RawValue>>,
    #[serde(skip)]
    pub delegator: Option<Box<Delegator>>,
    #[serde(skip)]
    pub quotas: Vec<CarriedQuota>,
    #[serde(skip)]
    pub server_token: Option<TokenHash>,
    #[serde(skip)]
    pub access_policy: Option<Uuid>,
    /// If the access policy is the delegator's.
    #[serde(skip)]
    pub delegation: Option<(Uuid, AppointingLineage)>,
    /// If it was added to the token later.
    #[serde(skip)]
    pub granted_at: Option<DateTime<Utc>>,
}

/// Whom the consumer acted for. An entry that a rule gave outlives the delegation, as the consumer's alone.
pub(super) struct Delegator {
    pub address: Arc<str>,
    pub delegation: Uuid,
    pub lineage: AppointingLineage,
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum EntryState {
    Live,
    RevokedByProvider,
    /// Its access policy or delegation was deleted.
    BasisDeleted,
}

impl GrantedEntry {
    pub(super) fn is_live(&self, trust: &Trust) -> bool {
        let delegation = self.terms.as_ref().and_then(|terms| terms.delegation.as_ref());
        self.state == EntryState::Live
            && !trust.has_suspended_resources(self.entry.id.provider().as_str())
            && delegation.is_none_or(|(_, lineage)| lineage.holds(trust))
    }

    pub fn constraints(&self) -> Option<&Arc<RawValue>> {
        self.terms.as_ref()?.constraints.as_ref()
    }

    /// While the delegation holds.
    pub(super) fn delegator(&self, trust: &Trust) -> Option<&Arc<str>> {
        let Delegator { address, lineage, .. } = self.terms.as_ref()?.delegator.as_deref()?;
        lineage.holds(trust).then_some(address)
    }

    pub(super) fn quotas(&self) -> &[CarriedQuota] {
        self.terms.as_ref().map_or(&[], |terms| &terms.quotas)
    }

    pub(super) fn server_token(&self) -> Option<TokenHash> {
        self.terms.as_ref()?.server_token
    }
}

impl StoredToken {
    /// About the bytes that it takes to read it, or to write it out.
    pub(super) fn weight(&self) -> usize {
        self.size as usize + WEIGHT_OF_AN_ENTRY * self.entries.len()
    }

    /// Whose work it is to go through its entries, if that is too much for a thread that answers requests.
    pub(super) fn costly_for(&self) -> Option<Tenant> {
        (self.weight() > LIGHT_TOKEN_BYTES).then(|| Tenant::of(self.consumer()))
    }

    /// In the change log: its own, and those of its access policies and delegations.
    pub(super) fn keys(&self, hash: &TokenHash) -> impl Iterator<Item = Key> {
        let terms = self.entries.iter().filter_map(|granted| granted.terms.as_ref());
        let bases =
            terms.flat_map(|terms| [terms.access_policy, terms.delegator.as_ref().map(|it| it.delegation)]);
        bases.flatten().map(|id| Key::of_random(id.as_bytes())).chain([Key::of_random(&hash.bytes())])
    }

    pub(super) fn consumer(&self) -> &str {
        self.entries.first().map_or("", |granted| &granted.certificate.consumer)
    }

    /// The one that it was issued to, then those that extended it.
    fn certificates(&self) -> impl Iterator<Item = &StoredCertificate> {
        let runs = self.entries.chunk_by(|one, next| Arc::ptr_eq(&one.certificate, &next.certificate));
        runs.filter_map(|run| Some(&*run.first()?.certificate))
    }

    pub(super) fn revoking_providers(&self) -> BTreeSet<ProviderId> {
        let revoked = self.entries.iter().filter(|granted| granted.state == EntryState::RevokedByProvider);
        revoked.map(|granted| granted.entry.id.provider().clone()).collect()
    }

    /// By its consumer, with a certificate that it was got with, or by a suspension of its consumer or a delegator.
    pub(super) fn is_revoked(&self, trust: &Trust) -> bool {
        self.revoked
            || trust.is_suspended(self.consumer())
            || self
                .entries
                .iter()
                .filter_map(|it| it.terms.as_ref()?.delegator.as_ref())
                .any(|it| trust.is_suspended(&it.address))
            || self.certificates().any(|certificate| match &certificate.issuance {
                Issuance::Known(lineage) => trust.is_revoked(lineage),
                Issuance::Serial(serial) => trust.is_serial_revoked(serial),
                Issuance::Unreadable => true,
            })
    }

    pub(super) fn is_live(&self, trust: &Trust, now: DateTime<Utc>) -> bool {
        now < self.expires_at
            && !self.is_revoked(trust)
            && self.entries.iter().any(|granted| granted.is_live(trust))
    }
}
