//! What has been used: counts, quotas and reports.
//!
//! The [`Meter`] counts calls and holds them to their quotas. [`UsageReports`] reads the sums. `daily_counts.rs` and
//! `queued_counts.rs` explain `tokens_per_day`, which is counted apart from all that follows.
//!
//! # Why quotas are exact
//!
//! `daily_usage` is the record of use: calls and bytes for each day, consumer and id. Issuing a token does not write to
//! it, since reports read a day's tokens from `daily_counts` until the day is over.
//!
//! A token's entry stores its quotas, each with the digest of the `ResourceSet` that it is on. A *counter*, a row of
//! `quota_counters`, is one person's sum over such a set in a day or a month. It is only a cache of `daily_usage`, and the
//! first call that needs it creates it, unless `next_day.rs` has done so before midnight. An *account* is all the counters of one person at one provider that cover a day.
//!
//! **The invariant:** at every commit, a complete counter equals the sum of the rows of `daily_usage` that it covers. A
//! call under a quota is admitted only if its counters, read under their row locks, are below the quota's limit. So
//! however many nodes race, a quota of N calls admits N.
//!
//! ## The writers
//!
//! Whatever adds calls or bytes does so with the SQL function `add_usage`, and in the same transaction raises the counters
//! with `raise_quota_counters` (`Balances::raise`). That function shares `quota_counter_lock` until the commit, checks each
//! account's checksum, locks the counters, and raises them if each lies within the bounds that came with it.
//!
//! - **A call under a quota** (`Meter::charge`). `accounts.rs` finds the counters as this node last saw them. `charge.rs`
//!   works out from those values which entries are admitted, and how far each counter may have risen without changing
//!   that. `charger.rs` sends one statement for a whole batch of calls.
//! - **A call under no quota** is added to a map in memory (`call_buffer.rs`), which is written every one to three seconds.
//!   **Records that a resource server reports** (`records.rs`) are written at once. Both go through `Accounts::add_batch`,
//!   which sets no upper bound, and raises the counters last in its transaction because calls wait for them.
//! - **A new counter** (`opening.rs`) is inserted empty and incomplete, under `quota_counter_lock` held exclusively.
//!   The earlier use is added afterwards, without that lock. Writers raise an incomplete counter like any other, but no
//!   call is decided by it.
//! - **A counter is deleted** once its period is over (`upkeep.rs`), or by a writer for which its set is too costly to
//!   match. The next call that needs it creates it again.
//!
//! ## The races
//!
//! 1. *Two batches want the last call of a quota.* The counter's row lock puts one first. The other then finds the counter
//!    above its bound, writes nothing, and gets the real values, by which its calls are worked out again. The value that
//!    the node last saw is the lower bound, so a refusal is confirmed in the same way.
//! 2. *A counter is created that a writer does not know of.* Creating it waits for every writer that shares
//!    `quota_counter_lock`. So a writer either commits before the counter exists, and then its rows are part of the
//!    earlier use, or it takes the lock afterwards. Then the checksum of the account's counter ids differs from the one
//!    that it sent, and it reads the account again.
//! 3. *Use is added while a new counter's earlier use is being summed.* One statement reads both the rows and the counter,
//!    and so sees them at the same moment. By race 2, every later writer raises both alike, so their difference stays what
//!    the counter lacks. Only the update that sets `is_complete` adds it, so two nodes cannot add it twice.
//! 4. *A counter is deleted.* The checksum differs, or the statement finds no row to lock. Either way nothing is written.
//!    A counter that is created again has a new id.
//! 5. *A batch is sent again, since its commit got no answer.* The buffer's batches and reported ones have names, which
//!    are stored in `usage_batches` in the same transaction. A name that is there already counts nothing.
//! 6. *This node's buffer holds calls that a counter lacks.* A call under a quota first writes the buffered calls of its
//!    consumer and delegator, if they may raise a counter.
//! 7. *Writers deadlock.* They cannot: counters are locked in the order of their ids, and rows of `daily_usage` in the order
//!    of their keys. A call under a quota locks counters before rows, and the other writers the reverse, but the column
//!    `under_quota` gives the two kinds separate rows.
//!
//! ## What is not exact
//!
//! - Calls under no quota that *another* node has buffered reach the counters only with its next write. A node that is
//!   killed loses its buffer.
//! - Bytes, and calls served on a signature alone, count only once they are reported, and a report is never refused for a
//!   quota. So such use can pass the limit. Only the calls after the report are refused.
//! - A record spends a quota only if a token bears it out (`spenders.rs`). The others go to columns that only reports read.
//! - A call whose statement commits, but whose answer is lost, is counted although its caller gets an error.
//! - Once gateways have named 100,000 new ids within patterns at one provider in a day, `add_usage` files further ones under
//!   the token's pattern. A counter that is created later counts such a row if its set overlaps the pattern at all.
//! - If a resource set cannot be read, its quota counts all of the person's use at that provider. Every sum stops at 2^53.
//!
//! ## Why not one locked row for each account
//!
//! Matching ids to resource sets and choosing entries happen in Rust, so locking first and deciding afterwards would take
//! a second round trip for each batch, with the lock held across the network. Nodes of format 2 would not take that lock
//! either, so the counters' own locks and the check for new counters would have to stay beside it.

mod account_cache;
mod accounts;
mod batch_digest;
mod call_buffer;
mod carried;
mod charge;
mod charger;
mod counters;
mod daily_counts;
mod meter;
mod next_day;
mod opening;
mod query;
mod queued_counts;
mod records;
mod reports;
mod resource_sets;
mod spenders;
mod sums;
mod upkeep;
mod uses;

pub use crate::decision::QuotaStatus;
pub use batch_digest::BatchDigest;
pub use carried::CarriedQuota;
pub use charge::{Call, CalledEntry, ChargeMode, QuotasByEntry};
pub use daily_counts::{CountId, DailyCountStore};
pub use meter::Meter;
pub use query::{Field, IdFilter, Measure, UsageQuery};
pub use records::{Record, RecordBatch};
pub use reports::{UsagePage, UsageReports, UsageRow};
pub use resource_sets::LoadedSets;
pub use spenders::{EVIDENCE_KEPT, HeldFor, Spenders};
pub use upkeep::delete_batches_before;
