//! Moving in from the IUDX Node server or DataSetu: its policies, groups and tokens.

mod groups;
mod policies;
mod policy_store;
mod source;
mod table;
mod tokens;

use futures_util::TryStreamExt;

pub use source::OldDatabase;
use table::{ImportTotals, OldRow, Run};

use crate::config::Config;
use crate::db::{self, Db};
use crate::support::error::Result;

/// A dry run does all the work, and rolls each batch back.
pub async fn run(old: &mut OldDatabase, config: &Config, db: &Db, dry_run: bool) -> Result<()> {
    if config.datasetu.salt().is_none() && old.is_datasetu().await? {
        table::report(
            "warning: this is a DataSetu database, and datasetu.salt is not set; if that server had a \
             SHA256_SALT, its tokens work here only once every node has it as datasetu.salt",
        );
    }
    // Groups are copied first, since without its members a `can not … if consumer-in-group(…)` refuses no one.
    copy::<groups::OldMembership>(old, config, db, dry_run).await?;
    copy::<policies::OldPolicy>(old, config, db, dry_run).await?;
    copy::<tokens::OldToken>(old, config, db, dry_run).await
}

async fn copy<R: OldRow>(old: &mut OldDatabase, config: &Config, db: &Db, dry_run: bool) -> Result<()> {
    let total = old.count::<R>().await?;
    let mut run =
        Run { config, old_timezone: old.timezone, totals: ImportTotals::default(), last_progress: None };
    let mut batches = old.rows::<R>().try_chunks(R::BATCH);
    while let Some(rows) = batches.try_next().await.map_err(|stopped| stopped.1)? {
        run.totals.read += rows.len() as u64;
        let mut transaction = db.begin().await?;
        db::time_limits::lift(&mut transaction).await?;
        db::lock(&mut transaction, "import", b"").await?;
        R::store(rows, &mut transaction, &mut run).await?;
        if !dry_run {
            transaction.commit().await?;
        }
        run.report_progress(R::WHAT, total);
    }
    run.report_totals(R::WHAT, dry_run);
    Ok(())
}
