//! A quota as a token's entry carries it, and as replies show it.

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::resource_sets::SetDigest;
use crate::aperture::{Allowance, Period, Unit};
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

#[derive(Clone, Copy, Debug, Serialize, ToSchema)]
#[schema(as = Quota)]
pub struct QuotaStatus {
    #[serde(flatten)]
    #[schema(inline, value_type = AllowanceSchema)]
    pub allowance: Allowance,
    /// What is left in this period, after this call. Absent where no use is known, as without a server.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(nullable = false)]
    pub left: Option<u64>,
}

impl From<&EntryQuota> for QuotaStatus {
    fn from(EntryQuota { quota, .. }: &EntryQuota) -> Self {
        Self { allowance: quota.allowance, left: None }
    }
}

impl QuotaStatus {
    /// Words the quotas for a message, as in ` up to 5 calls per day`. Gives an empty text if there are none.
    pub fn up_to(quotas: &[Self]) -> String {
        let list = Allowance::list(quotas.iter().map(|it| &it.allowance));
        if quotas.is_empty() { list } else { format!(" up to {list}") }
    }
}

#[derive(ToSchema)]
#[expect(dead_code, reason = "it only describes a type of the language, which knows no OpenAPI")]
struct AllowanceSchema {
    limit: u64,
    #[schema(value_type = String, pattern = "^(calls|bytes)$")]
    unit: Unit,
    #[schema(value_type = String, pattern = "^(day|month)$")]
    per: Period,
}
