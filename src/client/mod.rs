//! A client of the API, for the commands that need no settings file. It uses nothing of the server.

mod api;
mod download;
mod effect;
pub mod folder;
mod http;
mod reply;
mod tls;

pub use api::{Api, ApiKey, Credential};
pub use download::Download;
pub use reply::Reply;
pub use tls::Identity;
