//! The folder in which a provider keeps its access as files: `rules.policy`, `cases.json`, `groups/NAME.csv`,
//! `grants.csv` and `resources.csv`.

mod access;
mod group_names;
mod layout;
mod read;
mod rows;
mod unread_cells;
mod until;
mod write;

pub use access::{Access, Fields};
pub use read::{Folder, Part};
pub use write::write;
