//! The error type, and small tools that know nothing of this product.

#[cfg(feature = "server")]
pub mod cache;
pub mod characters;
#[cfg_attr(not(feature = "server"), allow(dead_code))]
pub mod clock;
#[cfg(feature = "server")]
pub mod cursor;
#[cfg_attr(not(feature = "server"), allow(dead_code))]
pub mod error;
#[cfg(feature = "server")]
pub mod form;
#[cfg(test)]
pub mod fuzz;
#[cfg_attr(not(feature = "server"), allow(dead_code))]
pub mod http_client;
#[cfg_attr(not(feature = "server"), allow(dead_code))]
pub mod json;
#[cfg(feature = "server")]
pub mod keyed_lock;
pub mod loopback;
#[cfg_attr(not(feature = "server"), allow(dead_code))]
pub mod new_file;
pub mod password;
#[cfg(feature = "server")]
pub mod pem_text;
pub mod progress;
#[cfg_attr(not(feature = "server"), allow(dead_code))]
pub mod reason;
#[cfg(feature = "server")]
pub mod secret;
#[cfg_attr(not(feature = "server"), allow(dead_code))]
pub mod shell;
pub mod spreadsheet;
#[cfg_attr(not(feature = "server"), allow(dead_code))]
pub mod stderr_queue;
pub mod text_file;
#[cfg_attr(not(feature = "server"), allow(dead_code))]
pub mod time_text;
#[cfg(feature = "server")]
pub mod tls_client;
pub mod toml_text;
#[cfg_attr(not(feature = "server"), allow(dead_code))]
pub mod warnings;
