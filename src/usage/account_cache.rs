//! The accounts as this node last read them.

use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

use chrono::NaiveDate;

use super::counters::{Account, CounterKeys};
use super::uses::AccountKey;
use crate::support::cache::{self, SizedCache};

/// This holds over 120,000 accounts of two counters. Just before midnight, each that is in use is there for both days.
const CACHE_BYTES: usize = 64 << 20;

pub struct AccountCache(SizedCache<AccountKey, Arc<Account>>);

impl Default for AccountCache {
    fn default() -> Self {
        Self(cache::sized(CACHE_BYTES, |key: &AccountKey, account: &Arc<Account>| {
            192 + key.person.len() + 112 * account.counters.len()
        }))
    }
}

impl AccountCache {
    /// Gives the account, unless it is known to have changed or lacks a needed counter.
    pub fn get(&self, key: &AccountKey, needed: &CounterKeys) -> Option<Arc<Account>> {
        self.0.get(key).filter(|account| !account.has_changed.load(Relaxed) && account.is_ready(needed))
    }

    pub fn insert(&self, account: Arc<Account>) {
        self.0.insert(account.key.clone(), account);
    }

    /// Gives the accounts of `day` in which calls have needed counters.
    pub fn in_use_on(&self, day: NaiveDate) -> impl Iterator<Item = Arc<Account>> {
        let is_in_use = |account: &Account| account.counters.iter().any(|it| it.was_needed.load(Relaxed));
        self.0.iter().map(|(_, account)| account).filter(move |it| it.key.day == day && is_in_use(it))
    }

    pub fn forget_before(&self, day: NaiveDate) {
        self.0.retain(|key, _| key.day >= day);
    }
}
