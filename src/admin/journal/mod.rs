//! The journal in `data_dir`: the changes of this machine's commands that a lost database must not undo. A restore
//! replays them.
//!
//! To journal another command, add a variant to `Change`, call `Entry::record` in its transaction and `Journal::append`
//! after the commit, and say in `replay.rs` how it is repeated. Every release must read the lines of all earlier ones.

mod entry;
mod file;
mod replay;
mod unrestored;

pub use entry::{Change, Entry, RevokedCertificate};
pub use file::{Journal, JournalContents};
pub use replay::Replayed;
