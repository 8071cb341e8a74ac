//! The policy language, through the library's own interface.

mod limits;
pub mod model;
mod properties;
mod quotas;
mod reference;
mod remarks;

use dx_auth::aperture::{Error, Options, Policy};

fn parse(source: &str) -> Result<Policy, Error> {
    Policy::parse(source, Options { allow_regex: true })
}
