//! A stored token in memory, and when it is live. `live.rs` has the same definition in SQL.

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
use crate::apd::DelegatorLineage;
use crate::db::Key;
use crate::decision::Entry;
use crate::identity::{Credential, Provenance, Trust};
use crate::names::{ProviderId, Serial};
use crate::usage::CarriedQuota;
use crate::work::Tenant;

/// A token whose `weight` is above this is large. It is kept out of the shared batch and cache.
pub(super) const SMALL_TOKEN_BYTES: usize = 16 << 10;
/// Going through a token whose `weight` is above this is too much work for a thread that answers requests.
const LIGHT_TOKEN_BYTES: usize = 128 << 10;
pub(super) const WEIGHT_OF_AN_ENTRY: usize = 512;

pub struct StoredToken {
    pub(super) issued_at: DateTime<Utc>,
    pub(super) expires_at: DateTime<Utc>,
    /// Whether the whole token is revoked: by its consumer, a suspension, a restore or a rollback of the database. It is
    /// also set if the token's first row is missing, or if a row cannot be parsed.
    pub(super) revoked: bool,
    pub(super) entries: SmallVec<[GrantedEntry; 1]>,
    pub(super) next_position: i32,
    /// About how many bytes its details, constraints and quotas take, once parsed.
    pub(super) size: u32,
    /// About how many bytes of heap it holds that it does not share with other tokens.
    pub(super) heap_size: u32,
}

/// The credential that an entry was asked for with. A sign-in or a key has no SHA-256, and an empty serial and fingerprint.
pub(super) struct StoredCertificate {
    pub consumer: Arc<str>,
    pub class: i16,
    pub sha256: Option<[u8; 32]>,
    pub serial: Arc<str>,
    pub fingerprint: Arc<str>,
    pub issuance: Issuance,
}

impl StoredCertificate {
    fn provenance(&self) -> Option<&Provenance> {
        if let Issuance::Known(provenance) = &self.issuance { Some(provenance) } else { None }
    }
}

/// What is known of who issued a certificate, which is needed to tell whether it is revoked.
pub(super) enum Issuance {
    Known(Provenance),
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
    /// The certificate that the entry was asked for with.
    #[serde(skip)]
    pub(super) certificate: Arc<StoredCertificate>,
    #[serde(skip)]
    pub(super) state: EntryState,
    /// The position in the token of the first entry that has the same provider.
    #[serde(skip)]
    pub(super) first_of_provider: i32,
    /// Whether a resource server has introspected any of this provider's entries in the token.
    #[serde(skip)]
    pub(super) introspected: AtomicBool,
}

/// Optional terms of an entry, such as constraints.
// They are boxed in `GrantedEntry`, since most entries have none.
#[derive(Serialize, ToSchema)]
pub(super) struct Terms {
    /// The constraints of the access policy that allowed the entry.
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
    /// Says which constraints the access policy had when the token was read.
    #[serde(skip)]
    pub constraints_hash: i64,
    /// Set if the access policy is the delegator's. The entry then ends with this delegation.
    #[serde(skip)]
    pub delegation: Option<(Uuid, DelegatorLineage)>,
    /// Set if the entry was added to the token after that was issued.
    #[serde(skip)]
    pub granted_at: Option<DateTime<Utc>>,
}

/// Whom the consumer acted for. An entry that a rule gave outlives the delegation, as the consumer's alone.
pub(super) struct Delegator {
    pub address: Arc<str>,
    pub delegation: Uuid,
    pub lineage: DelegatorLineage,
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
            && delegation.is_none_or(|(_, lineage)| lineage.is_in_force(trust))
    }

    pub fn constraints(&self) -> Option<&Arc<RawValue>> {
        self.terms.as_ref()?.constraints.as_ref()
    }

    /// Gives the delegator's address, but only while the delegation holds.
    pub(super) fn delegator(&self, trust: &Trust) -> Option<&Arc<str>> {
        let Delegator { address, lineage, .. } = self.terms.as_ref()?.delegator.as_deref()?;
        lineage.is_in_force(trust).then_some(address)
    }

    pub(super) fn quotas(&self) -> &[CarriedQuota] {
        self.terms.as_ref().map_or(&[], |terms| &terms.quotas)
    }

    pub(super) fn server_token(&self) -> Option<TokenHash> {
        self.terms.as_ref()?.server_token
    }
}

impl StoredToken {
    /// About how many bytes it takes to read the token, or to write it out. It is the measure of the token's cost.
    pub(super) fn weight(&self) -> usize {
        self.size as usize + WEIGHT_OF_AN_ENTRY * self.entries.len()
    }

    /// Gives the consumer as a tenant, if going through the entries is too much for a thread that answers requests.
    pub(super) fn costly_for(&self) -> Option<Tenant> {
        (self.weight() > LIGHT_TOKEN_BYTES).then(|| Tenant::of(self.consumer()))
    }

    /// Gives the change-log keys that the token depends on: its own, and those of its access policies and delegations.
    pub(super) fn keys(&self, hash: &TokenHash) -> impl Iterator<Item = Key> {
        let terms = self.entries.iter().filter_map(|granted| granted.terms.as_ref());
        let bases =
            terms.flat_map(|terms| [terms.access_policy, terms.delegator.as_ref().map(|it| it.delegation)]);
        bases.flatten().map(|id| Key::of_hash(id.as_bytes())).chain([Key::of_hash(&hash.bytes())])
    }

    pub(super) fn consumer(&self) -> &str {
        self.entries.first().map_or("", |granted| &granted.certificate.consumer)
    }

    /// Gives the certificate that the token was issued to, and then those that extended it.
    fn certificates(&self) -> impl Iterator<Item = &StoredCertificate> {
        let runs = self.entries.chunk_by(|one, next| Arc::ptr_eq(&one.certificate, &next.certificate));
        runs.filter_map(|run| Some(&*run.first()?.certificate))
    }

    /// How its consumer was proven. That is the same for all entries, by `may_be_extended_by`.
    pub(super) fn credential(&self) -> Credential {
        let provenance = self.certificates().next().and_then(StoredCertificate::provenance);
        provenance.map_or(Credential::Certificate, Provenance::credential)
    }

    /// A token joins only certificates, or one key with itself. Otherwise a weaker credential's entries would pass for a
    /// stronger one's, or a key would be given the server tokens of entries that it did not get.
    pub(super) fn may_be_extended_by(&self, caller: &Provenance) -> bool {
        match caller.credential() {
            Credential::Certificate => self.credential() == Credential::Certificate,
            Credential::Key => self.certificates().all(|it| it.provenance() == Some(caller)),
            Credential::Login => false,
        }
    }

    pub(super) fn revoking_providers(&self) -> BTreeSet<ProviderId> {
        let revoked = self.entries.iter().filter(|granted| granted.state == EntryState::RevokedByProvider);
        revoked.map(|granted| granted.entry.id.provider().clone()).collect()
    }

    /// Whether the whole token is revoked: in its rows, by a suspension of its consumer or of a delegator, or because a
    /// certificate, key or sign-in that it was got with has ended.
    pub(super) fn is_revoked(&self, trust: &Trust) -> bool {
        let mut delegators = self.entries.iter().filter_map(|it| it.terms.as_ref()?.delegator.as_ref());
        self.revoked
            || trust.is_suspended(self.consumer())
            || delegators.any(|delegator| trust.is_suspended(&delegator.address))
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
