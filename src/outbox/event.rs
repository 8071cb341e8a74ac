//! Audit events: kept in the database, and sent to the broker if there is one.

use chrono::{DateTime, Utc};
use chrono_tz::Asia::Kolkata;
use serde::Serialize;
use serde_json::{Value, json};
use sqlx::PgConnection;
use uuid::Uuid;

use super::queue::{Channel, queue};
use crate::config::Config;
use crate::support::error::{Error, Result};

/// The fields that every event has.
#[derive(Serialize)]
#[serde(rename_all = "camelCase")]
struct Event<T> {
    primary_key: uuid::fmt::Simple,
    #[serde(flatten)]
    details: T,
    epoch_time: i64,
    iso_time: String,
}

/// Stores an audit event, and with `publish` queues it for the broker. Call it inside the transaction that makes the
/// change.
pub async fn record_event(
    connection: &mut PgConnection,
    details: impl Serialize,
    publish: bool,
    now: DateTime<Utc>,
) -> Result<()> {
    let id = Uuid::new_v4();
    let iso_time = now.with_timezone(&Kolkata).format("%FT%T%:z[Asia/Kolkata]").to_string();
    let event = Event { primary_key: id.simple(), details, epoch_time: now.timestamp_millis(), iso_time };
    sqlx::query("INSERT INTO audit_events (id, happened_at, event) VALUES ($1, $2, $3::json)")
        .bind(id)
        .bind(now)
        .bind(serde_json::to_string(&event).map_err(Error::internal)?)
        .execute(&mut *connection)
        .await?;
    if publish {
        queue(connection, Channel::Audit, None, &event, now).await?;
    }
    Ok(())
}

/// Whoever runs this process.
#[derive(Clone)]
pub struct Operator {
    pub user: String,
    publishes_events: bool,
}

impl Operator {
    pub fn current(config: &Config) -> Self {
        let user =
            whoami::username().unwrap_or_else(|_| format!("uid {}", rustix::process::geteuid().as_raw()));
        Self { user, publishes_events: config.audit.amqp.is_some() }
    }

    /// Records the audit event of a command, such as `admin suspend`.
    pub async fn record(
        &self,
        connection: &mut PgConnection,
        command: &str,
        body: Value,
        now: DateTime<Utc>,
    ) -> Result<()> {
        let sudo_user = std::env::var("SUDO_USER").ok();
        let details = json!({"origin": "dx-auth-cli", "api": command, "osUser": self.user, "sudoUser": sudo_user, "body": body});
        record_event(connection, details, self.publishes_events, now).await
    }
}
