//! The error type, and small tools that know nothing of this product.

pub mod cache;
pub mod characters;
pub mod clock;
pub mod cursor;
pub mod error;
pub mod form;
#[cfg(test)]
pub mod fuzz;
pub mod http_client;
pub mod json;
pub mod keyed_lock;
pub mod loopback;
pub mod new_file;
pub mod pem_text;
pub mod progress;
pub mod reason;
pub mod secret;
pub mod shell;
pub mod stderr_queue;
pub mod text_file;
pub mod time_text;
pub mod tls_client;
pub mod toml_text;
pub mod warnings;
