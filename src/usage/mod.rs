//! What has been used: counts, quotas and reports.
//!
//! The [`Meter`] counts calls and holds them to their quotas. [`UsageReports`] reads the sums.

mod accounts;
mod carried;
mod charge;
mod charger;
mod counters;
mod daily_counts;
mod meter;
mod query;
mod queued_counts;
mod records;
mod reports;
mod resource_sets;
mod sums;
mod tally;
mod upkeep;
mod uses;

pub use carried::{CarriedQuota, QuotaStatus};
pub use charge::{Call, CalledEntry, Demand, Holding};
pub use daily_counts::{CountId, DailyCountStore};
pub use meter::Meter;
pub use query::{Field, IdFilter, Measure, UsageQuery};
pub use records::{Record, RecordBatch};
pub use reports::{UsagePage, UsageReports, UsageRow};
pub use resource_sets::{LoadedSets, ResourceSets};
pub use upkeep::delete_batches_before;
