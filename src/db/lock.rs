//! Advisory locks that are taken by name. The numbered ones are in `schema.sql`.

use std::ops::{Deref, DerefMut};

use sha2::{Digest, Sha256};
use sqlx::PgConnection;

use super::transaction::Transaction;
use crate::support::error::Result;

/// Takes the lock `name` within `topic` until the transaction ends. A transaction on any node that wants it waits.
pub async fn lock(transaction: &mut Transaction, topic: &str, name: &[u8]) -> Result<()> {
    sqlx::query("SELECT pg_advisory_xact_lock($1)")
        .bind(lock_key(topic, name))
        .execute(&mut **transaction)
        .await?;
    Ok(())
}

/// As `lock`, but other transactions that call this may hold it too.
pub async fn lock_shared(connection: &mut PgConnection, topic: &str, name: &[u8]) -> Result<()> {
    let share = sqlx::query("SELECT pg_advisory_xact_lock_shared($1)").bind(lock_key(topic, name));
    Ok(share.execute(connection).await.map(drop)?)
}

/// As `lock`, but it gives false instead of waiting.
pub async fn try_lock(transaction: &mut Transaction, topic: &str, name: &[u8]) -> Result<bool> {
    let take = sqlx::query_scalar("SELECT pg_try_advisory_xact_lock($1)").bind(lock_key(topic, name));
    Ok(take.fetch_one(&mut **transaction).await?)
}

/// The key of that lock, for a statement that takes many.
pub fn lock_key(topic: &str, name: &[u8]) -> i64 {
    let digest = Sha256::new().chain_update(topic).chain_update([0]).chain_update(name).finalize();
    digest.first_chunk().copied().map_or(0, i64::from_be_bytes)
}

/// The owner of rows that may be written only under its lock.
pub trait LockOwner {
    /// The namespace of these locks. It must never change, since nodes of different releases must take the same lock.
    const TOPIC: &str;

    fn lock_name(&self) -> &str;
}

/// A transaction that holds the lock of `owner`. A function that needs the lock takes this, so no caller can forget it.
pub struct Locked<'a, Owner> {
    transaction: &'a mut Transaction,
    owner: &'a Owner,
}

impl<'a, Owner: LockOwner> Locked<'a, Owner> {
    pub async fn acquire(transaction: &'a mut Transaction, owner: &'a Owner) -> Result<Self> {
        lock(transaction, Owner::TOPIC, owner.lock_name().as_bytes()).await?;
        Ok(Self { transaction, owner })
    }

    pub fn owner(&self) -> &'a Owner {
        self.owner
    }
}

impl<Owner> Deref for Locked<'_, Owner> {
    type Target = PgConnection;

    fn deref(&self) -> &Self::Target {
        self.transaction
    }
}

impl<Owner> DerefMut for Locked<'_, Owner> {
    fn deref_mut(&mut self) -> &mut Self::Target {
        self.transaction
    }
}

/// A lock that a transaction took earlier. Several locks must be taken in one order before anything is written, so each is
/// kept as this until its rows are.
pub struct Taken<'a, Owner>(&'a Owner);

impl<'a, Owner: LockOwner> Taken<'a, Owner> {
    pub async fn acquire(transaction: &mut Transaction, owner: &'a Owner) -> Result<Self> {
        Locked::acquire(transaction, owner).await.map(|_| Self(owner))
    }

    /// `transaction` must be the one that took it.
    pub fn with<'t>(&'t self, transaction: &'t mut Transaction) -> Locked<'t, Owner> {
        Locked { transaction, owner: self.0 }
    }
}
