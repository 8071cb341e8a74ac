//! What the tests stand on. A test reads like this:
//!
//! ```text
//! let app = TestApp::start().await;
//! let asha = app.provider("asha@city.example");
//! asha.sets_policy("all can access *").await;
//! let token = app.consumer("arun@uni.example").gets_token(asha.id("rs.city.example/lights")).await;
//! app.resource_server("rs.city.example").introspects(&token).await.expect(200);
//! ```

mod app;
mod browser;
mod client;
pub mod gateway;
mod ipv6;
mod keys;
mod manual;
mod nginx;
mod pki;
mod ports;
mod postgres;
mod process;
mod smtp;
mod teams;
mod wait;

pub use app::{TestApp, at_noon};
pub use browser::Browser;
pub use client::{Client, Reply};
pub use ipv6::also_on_ipv6;
pub use keys::{ApiKey, KEYS_ON};
pub use manual::{blocks, example, localized};
pub use nginx::{nginx_settings, start_nginx};
pub use pki::{Party, Subject, root, signing_key};
pub use ports::free_port;
pub use postgres::{Postgres, TestDatabase, postmaster_in};
pub use process::{Outcome, Process, dx_auth, node_modules_with, require_program, run, shell, skip};
pub use rustix::process::Signal;
pub use smtp::{Mail, SmtpSink};
pub use wait::eventually;
