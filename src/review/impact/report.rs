//! The reply of impact: the past requests that a draft would decide differently.

use serde::Serialize;
use utoipa::ToSchema;

use crate::usage::QuotaStatus;

/// Each entry of a token request counts as one request. Rows with the most requests come first.
#[derive(Debug, Default, Serialize, ToSchema)]
pub struct Impact {
    pub replayed: u64,
    /// Refused now, and allowed by the draft.
    pub gained: Vec<ImpactRow>,
    /// Allowed now, and refused by the draft.
    pub lost: Vec<ImpactRow>,
    /// Allowed by both, but for another time or under other quotas.
    pub changed: Vec<ImpactRow>,
    /// Requests that the draft affects but that no row shows, since a list ends at 10,000 rows.
    pub unlisted: u64,
    /// Requests that were not replayed: imported ones that are not valid today, and those past the budget.
    pub skipped: u64,
}

#[derive(Debug, Serialize, ToSchema)]
#[serde(rename_all = "kebab-case")]
pub struct ImpactRow {
    pub consumer: String,
    pub id: String,
    pub requests: u64,
    pub rule_before: Option<usize>,
    pub rule_after: Option<usize>,
    /// In seconds, for the latest of these requests.
    pub expires_in_before: Option<u32>,
    pub expires_in_after: Option<u32>,
    /// The first 16 quotas, also for the latest of these requests. Before and after look the same if only their
    /// resources differ.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    #[schema(required = false)]
    pub quotas_before: Vec<QuotaStatus>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    #[schema(required = false)]
    pub quotas_after: Vec<QuotaStatus>,
}

impl Impact {
    /// How far back a replay goes if the caller does not say.
    pub const DEFAULT_HOURS: u32 = 720;
}
