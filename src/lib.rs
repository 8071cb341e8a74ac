//! The auth server of a data exchange. The product is the `dx-auth` binary; the library offers
//! the [Aperture policy language](aperture) to other programs.

pub mod aperture;

mod acl;
mod admin;
mod apd;
mod api;
mod app;
mod backup;
mod ca;
mod change;
mod cli;
mod config;
mod console;
mod db;
mod decision;
mod identity;
mod import;
mod names;
mod outbox;
mod pki;
mod review;
mod server;
mod support;
mod token;
mod usage;
mod work;

pub use cli::run;
#[doc(hidden)]
pub use db::EmbeddedPostgres;
