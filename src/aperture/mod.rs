//! Aperture, the policy language. Pure: no I/O, no clock, no async.

mod facts;

pub use facts::{Action, CertificateFacts, Context, Location, NameFields};
