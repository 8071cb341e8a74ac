//! A quota as replies show it.

use serde::Serialize;
use utoipa::ToSchema;

use super::rules::EntryQuota;
use crate::aperture::{Allowance, Period, Unit};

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
