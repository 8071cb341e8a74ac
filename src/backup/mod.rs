//! Backup and restore. The tables, their columns and their order come from the migrations and from Postgres' catalogue,
//! so a new table needs nothing here, unless its rows must outlive a restore.

mod access;
mod archive;
mod dump;
mod nodes;
mod restore;
mod tables;
mod teams;

pub use archive::Archive;
pub use dump::back_up;
pub use restore::restore;
