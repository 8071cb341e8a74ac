//! Opens the next day's accounts shortly before midnight, for everyone whose calls this node has held to a quota today.
//! Otherwise all of them would need new counters at the same moment.

use std::sync::Arc;
use std::time::Duration;

use chrono::Days;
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
    let next = |account: &Account| (AccountKey { day: tomorrow, ..account.key.clone() }, account.needed());
    let is_unopened = |account: &Arc<Account>| {
        let (key, needed) = next(account);
        accounts.cache.get(&key, &needed).is_none()
    };
    let unopened = Vec::from_iter(accounts.cache.in_use_on(today).filter(is_unopened));
    let mut groups = unopened.chunks(ACCOUNTS_AT_ONCE);
    while let Some(group) = groups.next() {
        let opened =
            join_all(group.iter().map(|it| next(it)).map(|(key, needed)| accounts.open(key, needed)));
        opened.await.into_iter().try_for_each(|it| it.map(drop))?;
        // The pauses take a quarter of the time that is left, at most.
        tokio::time::sleep(LONGEST_PAUSE.min(time_left() / (4 * groups.len() as u32 + 4))).await;
    }
    Ok(())
}
