//! The end that no renewal passes, which `ca issue --until` sets.
//!
//! It is written in the certificate's subject, which every renewal copies, so it outlives even the loss of the database.

use chrono::{DateTime, NaiveDateTime, Utc};
use x509_parser::certificate::X509Certificate;

use super::name::{self, NOTICE};
use super::x509::date;

const KEY: &str = "renewable-until:";

/// It has no colon, at which other readers of the subject would split it.
const FORMAT: &str = "%Y%m%dT%H%M%SZ";

/// The `key:value` pair that states the limit in a subject.
pub fn to_pair(limit: DateTime<Utc>) -> String {
    format!("{KEY}{}", limit.format(FORMAT))
}

/// The limit that a certificate states. One that cannot be read counts as the certificate's own expiry.
pub fn renewal_limit(certificate: &X509Certificate) -> Option<DateTime<Utc>> {
    let pairs = name::values(certificate.subject(), &NOTICE).join(";");
    let read = |text| {
        NaiveDateTime::parse_from_str(text, FORMAT)
            .map_or(date(certificate.validity().not_after), |it| it.and_utc())
    };
    pairs.split(';').filter_map(|pair| pair.trim().strip_prefix(KEY)).map(read).min()
}
