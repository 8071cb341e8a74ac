//! Postgres: connections, migrations, batches, the change log, and the embedded server.

mod batch;
mod change_log;
mod database;
mod direct;
mod embedded;
mod error;
mod fact_cache;
mod hosts;
mod inspect;
mod invalidation;
mod like;
mod lock;
pub mod migrate;
mod named;
mod pool;
mod sweep;
mod transaction;
mod upgrade;
mod url;

pub use batch::{BatchJob, Batcher, column};
pub use change_log::ChangeLog;
pub use database::{Database, connections_of_a_node};
pub use direct::with_connection;
pub use embedded::EmbeddedPostgres;
pub use fact_cache::{FactCache, FactSource};
pub use hosts::{FORMAT, Hosts, RequiredServer, TAG_PATTERN};
pub use inspect::Inspection;
pub use invalidation::{Dependencies, Epoch, Key};
pub use like::like_pattern;
pub use lock::{LockOwner, Locked, lock};
pub use named::Numbered;
pub(crate) use named::named;
pub use sweep::delete_batch;
pub use transaction::{Db, Transaction, commits};
pub use upgrade::older_nodes;
