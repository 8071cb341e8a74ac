//! Tells whether a provider has room below a cap, without counting its rows for each write.
//!
//! A stored total would make all of a provider's writes wait for one row, and would miss what expires. So a node counts,
//! and then lets a part of the room that it found be used without counting again. A count serves the longer, the more rows
//! it read, so the cost for each write does not grow. Only concurrent writes can pass a cap, and by little.
//! While a whole table is too small to hold a cap's rows, nothing is counted at all.

use std::sync::Arc;
use std::sync::atomic::{AtomicI64, Ordering::Relaxed};
use std::time::{Duration, Instant};

use quick_cache::sync::Cache;

use crate::db::{Db, TableSizes};
use crate::support::error::Result;
use crate::work::Costly;

/// A node uses one part in this many of the room that it found, and leaves the rest to the other nodes.
const SHARES: i64 = 16;
const CACHED: usize = 10_000;

/// A row's header and its provider's name alone take more than this.
const LEAST_ROW_BYTES: i64 = 64;

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) enum Stored {
    Members,
    AccessPolicies,
    VersionBytes,
}

impl Stored {
    /// The table in which each is one row.
    fn table(self) -> Option<&'static str> {
        match self {
            Self::Members => Some("memberships"),
            Self::AccessPolicies => Some("access_policies"),
            Self::VersionBytes => None,
        }
    }
}

pub struct Headroom {
    /// What this node may still add for a provider, and until when, without counting again.
    left: Cache<(Stored, String), (Arc<AtomicI64>, Instant)>,
    tables: TableSizes,
}

impl Headroom {
    pub fn start(db: &Db) -> Self {
        Self { left: Cache::new(CACHED), tables: TableSizes::start(db) }
    }

    /// Gives the provider's total if `more` would take it past `cap`. `count` gives the rows that it read, and that total.
    pub(super) async fn excess(
        &self,
        (what, provider): (Stored, &str),
        cap: i64,
        more: usize,
        count: impl Future<Output = Result<(i64, i64)>>,
    ) -> Result<Option<i64>> {
        let (key, more) = ((what, provider.to_owned()), more as i64);
        if self
            .left
            .get(&key)
            .is_some_and(|(left, until)| Instant::now() < until && more <= left.load(Relaxed))
        {
            return Ok(None);
        }
        if let Some(table) = what.table()
            && self.tables.most_rows(table, LEAST_ROW_BYTES).await? + more <= cap
        {
            return Ok(None);
        }
        let (rows, total) = Costly::query(count).await?;
        let until = Instant::now() + Duration::from_millis(1000 + rows.unsigned_abs());
        self.left.insert(key, (Arc::new(((cap - total).div_euclid(SHARES)).into()), until));
        Ok((total + more > cap).then_some(total))
    }

    pub(super) fn take(&self, (what, provider): (Stored, &str), amount: usize) {
        if let Some((left, _)) = self.left.get(&(what, provider.to_owned())) {
            left.fetch_sub(amount as i64, Relaxed);
        }
    }
}
