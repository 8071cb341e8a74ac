//! The end that no renewal passes, as the records hold it for reminders and for requests by mail.

use chrono::{DateTime, Utc};
use sqlx::PgConnection;

use super::authority::Authority;
use crate::names::Email;
use crate::support::error::Result;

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
