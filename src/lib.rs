//! The auth server of a data exchange. The product is the `dx-auth` binary; the library offers
//! the [Aperture policy language](aperture) to other programs.

pub mod aperture;

mod apd;

mod cli;

mod config;

mod db;

mod failure;

mod identity;

mod names;

mod outbox;

mod text_file;

pub use cli::run;
#[doc(hidden)]
pub use db::EmbeddedPostgres;
