//! The locks of a commit. Each commit takes those that it needs, and all take them in this order: the provider's rules, its
//! members, its access policies, and last its team.

use crate::acl::{MembersLock, PolicyLock};
use crate::apd::Handle;
use crate::db::{Locked, Taken, Transaction};
use crate::names::ProviderId;
use crate::support::error::{Error, Result};

#[derive(Default)]
pub(super) struct Needed<'a> {
    pub policy: bool,
    /// With the inner `Some`, only that consumer's memberships are written.
    pub members: Option<Option<&'a str>>,
    pub grants: Option<&'a Handle>,
}

pub(super) struct Locks<'a> {
    policy: Option<Taken<'a, ProviderId>>,
    pub members: Option<MembersLock<'a>>,
    grants: Option<Taken<'a, Handle>>,
}

impl<'a> Locks<'a> {
    pub async fn acquire(
        transaction: &mut Transaction,
        provider: &'a ProviderId,
        needed: Needed<'a>,
    ) -> Result<Self> {
        let mut locks = Self { policy: None, members: None, grants: None };
        if needed.policy {
            locks.policy = Some(Taken::acquire(transaction, provider).await?);
        }
        if let Some(consumer) = needed.members {
            locks.members = Some(MembersLock::acquire(transaction, provider, consumer).await?);
        }
        if let Some(owner) = needed.grants {
            locks.grants = Some(Taken::acquire(transaction, owner).await?);
        }
        Ok(locks)
    }

    pub fn policy<'t>(&'t self, transaction: &'t mut Transaction) -> Result<PolicyLock<'t>> {
        self.policy.as_ref().map(|lock| lock.with(transaction)).ok_or_else(not_taken)
    }

    pub fn grants<'t>(&'t self, transaction: &'t mut Transaction) -> Result<Locked<'t, Handle>> {
        self.grants.as_ref().map(|lock| lock.with(transaction)).ok_or_else(not_taken)
    }
}

fn not_taken() -> Error {
    Error::internal("a commit did not take a lock that it needs")
}
