//! Who is calling: trusted roots, certificate chains, classes and revocation.

pub mod files;
