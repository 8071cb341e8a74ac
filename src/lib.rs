//! The auth server of a data exchange. The product is the `dx-auth` binary; the library offers
//! the [Aperture policy language](aperture) to other programs.
//!
//! The default feature `server` adds the server and its operator's commands to [`run`]. `aperture` is the same without it.

pub mod aperture;

mod cli;
mod client;
mod decision;
mod held;
mod names;
mod pki;
mod review;
mod support;

#[cfg(feature = "server")]
mod acl;
#[cfg(feature = "server")]
mod admin;
#[cfg(feature = "server")]
mod apd;
#[cfg(feature = "server")]
mod api;
#[cfg(feature = "server")]
mod app;
#[cfg(feature = "server")]
mod backup;
#[cfg(feature = "server")]
mod ca;
#[cfg(feature = "server")]
mod change;
#[cfg(feature = "server")]
mod config;
#[cfg(feature = "server")]
mod console;
#[cfg(feature = "server")]
mod db;
#[cfg(feature = "server")]
mod identity;
#[cfg(feature = "server")]
mod import;
#[cfg(feature = "server")]
mod outbox;
#[cfg(feature = "server")]
mod reminders;
#[cfg(feature = "server")]
mod server;
#[cfg(feature = "server")]
mod token;
#[cfg(feature = "server")]
mod usage;
#[cfg(feature = "server")]
mod work;

pub use cli::run;
#[cfg(feature = "server")]
#[doc(hidden)]
pub use db::EmbeddedPostgres;
