//! Audit events, by AMQP.

use std::time::{Duration, Instant};

use lapin::options::{BasicPublishOptions, ConfirmSelectOptions};
use lapin::uri::AMQPUri;
use lapin::{BasicProperties, Confirmation, Connection, ConnectionProperties};
use parking_lot::Mutex;
use tokio::time::{sleep, timeout};

use super::amqp_socket;
use super::queue::{Channel, Job};
use super::worker::{DeliveryError, Transport};
use crate::config::Secret;
use crate::support::error::{Error, Result};

/// The deployment declares this AMQP exchange and its queues. If this server declared it, it would have no queue to
/// keep events.
const EXCHANGE: &str = "auditing";
const ROUTING_KEY: &str = "#";

const PERSISTENT: u8 = 2;
const CONNECT_MILLISECONDS: u64 = 10_000;
const HEARTBEAT_SECONDS: u16 = 10;

/// The time allowed to connect, log in and open a channel.
const CONNECT_TIMEOUT: Duration = Duration::from_secs(25);
const CONFIRM_TIMEOUT: Duration = Duration::from_secs(600);

pub(super) struct Broker {
    address: AMQPUri,
    /// The open connection. Each attempt takes it out and puts it back only after a confirmation, so a failed attempt
    /// leads to a new one.
    connection: Mutex<Option<(Connection, lapin::Channel)>>,
}

impl Broker {
    pub(super) fn new(url: &Secret) -> Result<Self> {
        let mut address: AMQPUri = url.expose().parse().map_err(|_| {
            Error::bad_input(
                "audit.amqp is not like amqps://user:password@HOST/VHOST; \
                 percent-encode any / ? # @ in the password",
            )
        })?;
        // `amqp://host/` is how people write the default virtual host.
        if address.vhost.is_empty() {
            address.vhost = "/".into();
        }
        address.query.connection_timeout.get_or_insert(CONNECT_MILLISECONDS);
        address.query.heartbeat.get_or_insert(HEARTBEAT_SECONDS);
        Ok(Self { address, connection: Mutex::default() })
    }

    async fn connect(&self) -> lapin::Result<(Connection, lapin::Channel)> {
        let properties = ConnectionProperties::default().with_connection_name("dx-auth".into());
        let connection = amqp_socket::connect(self.address.clone(), properties).await?;
        let channel = connection.create_channel().await?;
        channel.confirm_select(ConfirmSelectOptions::default()).await?;
        Ok((connection, channel))
    }

    async fn publish(&self, event: &str) -> Result<Confirmation, String> {
        let kept = self.connection.lock().take().filter(|(_, channel)| channel.status().connected());
        let (connection, channel) = match kept {
            Some(open) => open,
            None => timeout(CONNECT_TIMEOUT, self.connect())
                .await
                .map_err(|_| "no connection in time")?
                .map_err(|error| error.to_string())?,
        };
        let options = BasicPublishOptions { mandatory: true, immediate: false };
        let properties = BasicProperties::default()
            .with_content_type("application/json".into())
            .with_delivery_mode(PERSISTENT);
        let sent =
            channel.basic_publish(EXCHANGE.into(), ROUTING_KEY.into(), options, event.as_bytes(), properties);
        let confirmation = tokio::select! {
            confirmation = async { sent.await?.await } => confirmation.map_err(|error| error.to_string())?,
            () = overdue(&connection) => return Err("no confirmation in time".into()),
        };
        *self.connection.lock() = Some((connection, channel));
        Ok(confirmation)
    }
}

/// Returns once a confirmation is overdue. The wait starts again while the broker blocks publishers: it takes what it
/// was sent once its alarm is over, so another attempt would make a duplicate. Heartbeats tell if it has died.
async fn overdue(connection: &Connection) {
    let (mut since, mut has_warned) = (Instant::now(), false);
    while since.elapsed() < CONFIRM_TIMEOUT {
        sleep(Duration::from_secs(1)).await;
        if connection.status().blocked() {
            since = Instant::now();
            if !std::mem::replace(&mut has_warned, true) {
                tracing::warn!(
                    "the broker blocks publishers; audit events wait until it has memory and disk space"
                );
            }
        }
    }
}

impl Transport for Broker {
    const CHANNEL: Channel = Channel::Audit;

    /// Events go one at a time, since AMQP does not say which publication a returned message belongs to.
    const CONCURRENCY: usize = 1;

    /// An attempt has no limit as a whole, since connecting and confirming each have their own.
    const TIMEOUT: Duration = Duration::MAX;

    async fn deliver(&self, job: &Job) -> Result<(), DeliveryError> {
        Err(DeliveryError::Unavailable(match self.publish(&job.payload).await {
            Ok(Confirmation::Ack(None)) => return Ok(()),
            Ok(Confirmation::Ack(Some(_))) => format!("AMQP: no queue is bound to the exchange {EXCHANGE}"),
            Ok(_) => "AMQP: the broker did not take the event".into(),
            Err(error) => format!("AMQP: {error}"),
        }))
    }
}
