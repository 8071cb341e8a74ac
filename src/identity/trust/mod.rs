//! All that a node trusts at this moment, and the questions that it answers with that. Each file holds the methods of
//! [`Trust`] for one job.

mod reload;
mod revocation;
mod state;
mod tls;
mod verify;

pub use state::Trust;
pub use verify::Peer;
