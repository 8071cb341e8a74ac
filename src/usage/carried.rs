//! A quota as a token's entry carries it.

use serde::{Deserialize, Serialize};

use super::resource_sets::SetDigest;
use crate::aperture::Allowance;
use crate::decision::EntryQuota;

/// The stored form of an [`EntryQuota`], which names its resources by their digest. `ResourceSets::load` gives the
/// resources. Two equal `EntryQuota`s convert to equal values.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct CarriedQuota {
    pub allowance: Allowance,
    #[serde(with = "hex")]
    pub resources: SetDigest,
    /// Whether it limits the delegator's use, and not the consumer's own.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub is_delegators: bool,
}

impl From<&EntryQuota> for CarriedQuota {
    fn from(EntryQuota { quota, is_delegators }: &EntryQuota) -> Self {
        Self {
            allowance: quota.allowance,
            resources: quota.resources.digest(),
            is_delegators: *is_delegators,
        }
    }
}

impl CarriedQuota {
    /// Gives the JSON for the column `quotas`, or `None` if there are no quotas.
    pub fn to_stored(quotas: &[EntryQuota]) -> Option<String> {
        // If serializing failed, the empty text would not parse when it is read, so the entry would grant nothing.
        let json =
            || serde_json::to_string(&Vec::from_iter(quotas.iter().map(Self::from))).unwrap_or_default();
        (!quotas.is_empty()).then(json)
    }

    pub fn from_stored(json: &str) -> Option<Vec<Self>> {
        serde_json::from_str(json).ok()
    }
}
