//! From a socket to a feature's call, and back.

mod apd_input;
mod body;
mod callers;
mod connection;
mod envelope;
mod front;
mod gzip;
pub mod input;
mod listener;
mod openapi;
mod operations;
mod origin;
mod reply;
mod routes;

pub use listener::{bind, serve};
pub use operations::serve_operations;
