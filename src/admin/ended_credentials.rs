//! Forgets the ended keys on which nothing can rest any more, since every node keeps the list of them in memory.

use std::time::Duration;

use crate::acl::apply_all_lapses;
use crate::db::{Db, earliest_clock};
use crate::identity::{Trust, delete_needless_ends, has_needless_ends};
use crate::support::clock;
use crate::support::error::Result;
use crate::work::Tasks;

const BETWEEN_SWEEPS: Duration = Duration::from_secs(3600);

pub fn start_sweep_of_ends(db: &Db, trust: &Trust, tasks: &mut Tasks) {
    let state = (db.clone(), trust.clone());
    tasks.repeat("ended_credentials", |_| BETWEEN_SWEEPS, state, |(db, trust)| Box::pin(sweep(db, trust)));
}

async fn sweep(db: &Db, trust: &Trust) -> Result<()> {
    let now = clock::now();
    let cutoff = earliest_clock(&mut *db.read().await?, now).await?;
    if has_needless_ends(db, cutoff).await? {
        // A pending proposal has no expiry, and one that nobody has read since its key ended would hold again.
        apply_all_lapses(db, trust, now).await?;
        delete_needless_ends(db, cutoff).await?;
    }
    Ok(())
}
