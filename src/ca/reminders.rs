//! Mail to the holders of certificates that are about to expire.

use chrono::{DateTime, Utc};

use super::authority::Authority;
use crate::config::Config;
use crate::identity::Trust;
use crate::names::Email;
use crate::outbox::{Mail, queue_mail};
use crate::support::error::Result;
use crate::support::shell::quoted;

const AT_ONCE: usize = 200;

#[derive(sqlx::FromRow)]
struct Expiring {
    serial: String,
    email: String,
    role: String,
    not_after: DateTime<Utc>,
    renewable_until: Option<DateTime<Utc>>,
}

impl Authority {
    /// Queues the reminders that are due: 30 and 7 days before the expiry of a certificate that has no renewal. Each
    /// goes out once, however many nodes look.
    pub(super) async fn remind(&self, config: &Config, trust: &Trust, now: DateTime<Utc>) -> Result<()> {
        loop {
            let mut transaction = self.db.begin().await?;
            let due: Vec<Expiring> = sqlx::query_as(
                "UPDATE ca_certificates reminded SET reminded_days = days FROM (
                     SELECT issuer, serial, days FROM ca_certificates own,
                          LATERAL (SELECT CASE WHEN not_after <= $2 + interval '7 days' THEN 7 ELSE 30 END AS days) stage
                     WHERE not_after BETWEEN $2 AND $2 + interval '30 days' AND (reminded_days <= days) IS NOT TRUE
                       AND issuer = ANY ($1) AND certificate IS NOT NULL AND email IS NOT NULL AND NOT is_suspended(email)
                       AND NOT EXISTS (SELECT FROM revoked_certificates WHERE (issuer, serial) = (own.issuer, own.serial))
                       AND NOT EXISTS (SELECT FROM ca_certificates LEFT JOIN revoked_certificates USING (issuer, serial)
                                       WHERE origin = 'renewal of ' || own.serial AND certificate IS NOT NULL
                                         AND revoked_at IS NULL)
                     LIMIT $3 FOR UPDATE OF own SKIP LOCKED) due
                 WHERE (reminded.issuer, reminded.serial) = (due.issuer, due.serial)
                 RETURNING due.serial, email, role, not_after, renewable_until",
            )
            .bind(self.own_ids())
            .bind(now)
            .bind(AT_ONCE as i64)
            .fetch_all(&mut *transaction)
            .await?;
            if due.is_empty() {
                return Ok(());
            }
            for expiring in &due {
                queue_mail(
                    &mut transaction,
                    &expiring.email,
                    &expiring.reminder(config, trust.cacert_option())?,
                    now,
                )
                .await?;
            }
            transaction.commit().await?;
        }
    }
}

impl Expiring {
    fn reminder(&self, config: &Config, cacert_option: &str) -> Result<Mail> {
        let Self { serial, email, role, not_after, renewable_until } = self;
        let advice = if renewable_until.is_some_and(|limit| limit <= *not_after) {
            "The exchange's administrator has set this end, and no renewal passes it. If you need more time, ask \
             them for a new certificate."
                .into()
        } else if role.starts_with("class") {
            let root =
                if cacert_option.is_empty() { "" } else { "ca.pem is the exchange's root certificate. " };
            let limit = renewable_until
                .map(|limit| format!(" No renewal lasts beyond {}.", limit.format("%F %T UTC")));
            format!(
                "Renew it before then, while it still works:\n\n  \
                 dx-auth renew --url {} --cert YOUR.pem --key YOUR.key{cacert_option}\n\n\
                 {root}Once yours has expired, you must ask for a new one.{}",
                quoted(&config.issuer()),
                limit.unwrap_or_default()
            )
        } else {
            "Ask the exchange's administrator for a new one before then.".to_owned()
        };
        Ok(Mail {
            to: Email::parse(email)?,
            subject: format!("Your certificate expires on {}", not_after.date_naive()),
            text: format!(
                "Your certificate for {email} ({role}, serial {serial}) expires at {}, and has not been renewed.\n\n{advice}\n",
                not_after.format("%F %T UTC")
            ),
            attachments: Vec::new(),
            in_reply_to: None,
        })
    }
}
