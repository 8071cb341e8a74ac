//! The end that no renewal passes, which `ca issue --until` sets.
//!
//! It is written in the certificate's subject, which every renewal copies, so it outlives even the loss of the database.
//! The records hold it too, for reminders and for requests by mail.

use chrono::{DateTime, NaiveDateTime, Utc};
use sqlx::PgConnection;
use x509_parser::certificate::X509Certificate;

use super::authority::Authority;
use super::der;
use crate::identity::NOTICE;
use crate::names::Email;
use crate::pki::name;
use crate::support::error::Result;

const KEY: &str = "renewable-until:";

/// It has no colon, at which other readers of the subject would split it.
const FORMAT: &str = "%Y%m%dT%H%M%SZ";

/// The `key:value` pair that states the limit in a subject.
pub(super) fn to_pair(limit: DateTime<Utc>) -> String {
    format!("{KEY}{}", limit.format(FORMAT))
}

/// The limit that a certificate states. One that cannot be read counts as the certificate's own expiry.
pub fn renewal_limit(certificate: &X509Certificate) -> Option<DateTime<Utc>> {
    let pairs = name::values(certificate.subject(), &NOTICE).join(";");
    let read = |text| {
        NaiveDateTime::parse_from_str(text, FORMAT).map_or(der::not_after(certificate), |it| it.and_utc())
    };
    pairs.split(';').filter_map(|pair| pair.trim().strip_prefix(KEY)).map(read).min()
}

impl Authority {
    /// The limit for a certificate that `sender` asks for by mail: that of the last one of its kind which the
    /// administrator issued to the same mailbox. All of a person's classes are one kind, and an app's certificate sets no
    /// limit for its owner. A revoked one counts too, since its holder can revoke it.
    pub(super) async fn renewal_limit_by_mail(
        &self,
        connection: &mut PgConnection,
        sender: &Email,
        role: &str,
    ) -> Result<Option<DateTime<Utc>>> {
        let mailbox =
            format!("{}@{}", sender.local_part().split('+').next().unwrap_or_default(), sender.domain());
        let query = sqlx::query_scalar(
            "SELECT renewable_until FROM ca_certificates
             WHERE address_key(email) COLLATE \"C\" >= address_key($2)
               AND address_key(email) COLLATE \"C\" < left(address_key($2), -1) || ','
               AND issuer = ANY ($1) AND origin = 'administrator' AND certificate IS NOT NULL
               AND (role = $3 OR role ~ '^class [2-5]$' AND $3 ~ '^class [2-5]$')
             ORDER BY recorded_at DESC LIMIT 1",
        );
        let limit = query.bind(self.own_ids()).bind(mailbox).bind(role).fetch_optional(connection).await?;
        Ok(limit.flatten())
    }
}
