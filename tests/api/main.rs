//! Drives the real binary over real TLS, on a real Postgres. One module for each area.

#![allow(
    clippy::expect_used,
    clippy::indexing_slicing,
    clippy::panic,
    clippy::unwrap_used,
    reason = "a test fails by panicking, in its helpers too"
)]

mod access;
mod admin;
mod aperture;
mod apply;
mod approval;
mod auth;
mod ca;
mod client;
mod completions;
mod console;
mod dev;
mod embedded;
mod faults;
mod import;
mod keys;
mod manual;
mod model;
mod nginx;
mod nodes;
mod permissions;
mod release;
mod review;
mod safeguards;
mod settings;
mod sign_in;
mod standards;
mod structure;
mod support;
mod teams;
mod trust;
mod upgrade;
mod usage;
mod watching;
