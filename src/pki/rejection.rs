//! The rejections of a certificate that several checks share.

use crate::support::error::Error;
use crate::support::reason::Rejection;

pub fn malformed() -> Error {
    Rejection::Malformed.error("your certificate is not well-formed X.509 of version 1 or 3; get a new one")
}

pub fn expired() -> Error {
    Rejection::Expired.error("your certificate, or that of a CA above it, has expired; get a new one")
}

pub fn not_yet_valid() -> Error {
    Rejection::NotYetValid
        .error("your certificate, or that of a CA above it, is not valid yet; try again later")
}
