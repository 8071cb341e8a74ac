//! Drives the real binary over real TLS, on a real Postgres. One module for each area.

#![allow(
    clippy::expect_used,
    clippy::indexing_slicing,
    clippy::panic,
    clippy::unwrap_used,
    reason = "a test fails by panicking, in its helpers too"
)]

mod support;

mod access;

mod aperture;

mod ca;

mod completions;

mod console;
mod dev;

mod embedded;

mod faults;

mod import;

mod nginx;

mod nodes;

mod review;

mod auth;
mod trust;

mod settings;

mod watching;
