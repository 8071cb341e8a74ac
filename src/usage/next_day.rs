//! Opens the next day's accounts shortly before midnight, for everyone whose calls this node has held to a quota today.
//! Otherwise all of them would need new counters at the same moment.

use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

use chrono::{Days, NaiveDate};
use chrono_tz::Tz;
use futures_util::future::join_all;

use super::accounts::Accounts;
use super::counters::Account;
use super::uses::AccountKey;
use crate::support::clock;
use crate::support::error::Result;
use crate::work::{Tasks, background};

/// The work begins this long before midnight.
const LEAD: Duration = Duration::from_secs(600);
const BETWEEN_ROUNDS: Duration = Duration::from_secs(1);

/// Creating counters holds up all calls under quotas, so only this many accounts are opened at once.
const ACCOUNTS_AT_ONCE: usize = 128;
const LONGEST_PAUSE: Duration = Duration::from_millis(250);

pub(super) fn start_task(accounts: &Arc<Accounts>, timezone: Tz, tasks: &mut Tasks) {
    tasks.repeat(
        "next_day",
        |_| BETWEEN_ROUNDS,
        accounts.clone(),
        move |accounts| {
            let accounts = accounts.clone();
            Box::pin(async move {
                background::run(async move { open_next_day(&accounts, timezone).await }).await?
            })
        },
    );
}

async fn open_next_day(accounts: &Accounts, timezone: Tz) -> Result<()> {
    let today = clock::now().with_timezone(&timezone).date_naive();
    let tomorrow = today + Days::new(1);
    let time_left = || (clock::start_of(tomorrow, timezone) - clock::now()).to_std().unwrap_or_default();
    if time_left() > LEAD {
        return Ok(());
    }
    let unopened =
        Vec::from_iter(accounts.cache.in_use_on(today).filter(|it| !it.has_next_day.load(Relaxed)));
    let (mut groups, mut outcome) = (unopened.chunks(ACCOUNTS_AT_ONCE), Ok(()));
    while let Some(group) = groups.next().filter(|_| !time_left().is_zero()) {
        // One account's failure must not hold back the others, so the first error is reported at the end.
        let opened = join_all(group.iter().map(|account| open_on(accounts, account, tomorrow))).await;
        outcome = outcome.and(opened.into_iter().collect());
        // The pauses take a quarter of the time that is left, at most.
        tokio::time::sleep(LONGEST_PAUSE.min(time_left() / (4 * groups.len() as u32 + 4))).await;
    }
    outcome
}

async fn open_on(accounts: &Accounts, account: &Account, day: NaiveDate) -> Result<()> {
    accounts.open(AccountKey { day, ..account.key.clone() }, account.needed()).await?;
    account.has_next_day.store(true, Relaxed);
    Ok(())
}
