//! One message's session with the SMTP server.
//!
//! lettre's own transport cannot connect to an IPv6 literal, nor tell a server that is down from one that is busy with
//! the message.

use std::time::Duration;

use lettre::Message;
use lettre::transport::smtp::authentication::{Credentials, DEFAULT_MECHANISMS};
use lettre::transport::smtp::client::{AsyncSmtpConnection, Tls, TlsParameters};
use lettre::transport::smtp::extension::ClientId;
use lettre::transport::smtp::{Error as SmtpError, SMTP_PORT, SUBMISSION_PORT, SUBMISSIONS_PORT};
use percent_encoding::percent_decode_str;
use tokio::time::timeout;
use url::Url;

use super::worker::DeliveryError;
use crate::config::Secret;
use crate::support::error::{Error, Result};

/// The time allowed to connect and log in. Even with the longest back-off, mail that was queued during an outage goes
/// out within 90 seconds of its end.
const CONNECT_TIMEOUT: Duration = Duration::from_secs(60);
const QUIT_TIMEOUT: Duration = Duration::from_secs(1);

/// Replies that blame the login or the server, not the one message.
const SERVER_ERRORS: [u16; 6] = [421, 454, 530, 534, 535, 538];

pub(super) struct SmtpServer {
    host: String,
    port: u16,
    tls: Tls,
    credentials: Option<Credentials>,
    hello: ClientId,
}

impl SmtpServer {
    /// No error repeats the URL, which holds a password.
    pub(super) fn new(url: &Secret, own_name: &str) -> Result<Self> {
        let wrong = || {
            Error::bad_input(
                "mail.smtp is not like smtps://user:password@HOST, smtp://HOST:587?tls=required or \
                 smtp://127.0.0.1:2525; percent-encode any / ? # @ in the password",
            )
        };
        let url = Url::parse(url.expose()).ok().filter(|url| url.fragment().is_none()).ok_or_else(wrong)?;
        let host = url.host_str().ok_or_else(wrong)?.trim_matches(['[', ']']).to_owned();
        let parameters = || {
            TlsParameters::new(host.clone()).map_err(|error| {
                Error::bad_input("mail.smtp: cannot set up TLS; check the host and the system's roots")
                    .with_cause(error)
            })
        };
        // A misspelt `tls=required` must not mean plain text.
        let (tls, usual_port) = match (url.scheme(), url.query()) {
            ("smtp", None) => (Tls::None, SMTP_PORT),
            ("smtp", Some("tls=required")) => (Tls::Required(parameters()?), SUBMISSION_PORT),
            ("smtp", Some("tls=opportunistic")) => (Tls::Opportunistic(parameters()?), SUBMISSION_PORT),
            ("smtps", None | Some("tls=required" | "tls=opportunistic")) => {
                (Tls::Wrapper(parameters()?), SUBMISSIONS_PORT)
            }
            _ => return Err(wrong()),
        };
        let decode = |part| percent_decode_str(part).decode_utf8().map(String::from).map_err(|_| wrong());
        let credentials = match url.password() {
            Some(password) => Some(Credentials::new(decode(url.username())?, decode(password)?)),
            None => None,
        };
        let (port, hello) = (url.port().unwrap_or(usual_port), ClientId::Domain(own_name.into()));
        Ok(Self { host, port, tls, credentials, hello })
    }

    /// Sends one message. Once connected, it waits for the server's reply with no time limit of its own.
    pub(super) async fn send(&self, message: &Message) -> Result<(), DeliveryError> {
        let connected = self.connect_within(CONNECT_TIMEOUT).await;
        let mut connection = connected.map_err(|why| DeliveryError::Unavailable(format!("SMTP: {why}")))?;
        connection.send(message.envelope(), &message.formatted()).await.map_err(|error| {
            let reason = format!("SMTP: {error}");
            match error.status().map(u16::from) {
                Some(code) if SERVER_ERRORS.contains(&code) => DeliveryError::Unavailable(reason),
                Some(400..500) => DeliveryError::Deferred(reason),
                Some(_) => DeliveryError::Refused(reason),
                None => DeliveryError::Unavailable(reason),
            }
        })?;
        // The server has accepted the message, so a failed QUIT does not matter.
        let _ = timeout(QUIT_TIMEOUT, connection.abort()).await;
        Ok(())
    }

    pub(super) async fn try_login(&self) -> Result<(), String> {
        let mut connection = self.connect_within(CONNECT_TIMEOUT / 4).await?;
        let _ = timeout(QUIT_TIMEOUT, connection.abort()).await;
        Ok(())
    }

    async fn connect_within(&self, limit: Duration) -> Result<AsyncSmtpConnection, String> {
        let connected = timeout(limit, self.connect()).await;
        connected.map_err(|_| "no greeting or login in time")?.map_err(|error| error.to_string())
    }

    async fn connect(&self) -> Result<AsyncSmtpConnection, SmtpError> {
        let implicit_tls =
            if let Tls::Wrapper(parameters) = &self.tls { Some(parameters.clone()) } else { None };
        // The timeout applies to each of the host's IP addresses, so that a dead one leaves time for the next.
        let (address, dial_timeout) = ((self.host.as_str(), self.port), Some(CONNECT_TIMEOUT / 4));
        let mut connection =
            AsyncSmtpConnection::connect_tokio1(address, dial_timeout, &self.hello, implicit_tls, None)
                .await?;
        let upgrade = match &self.tls {
            Tls::Required(parameters) => Some(parameters),
            Tls::Opportunistic(parameters) if connection.can_starttls() => Some(parameters),
            _ => None,
        };
        if let Some(parameters) = upgrade {
            connection.starttls(parameters.clone(), &self.hello).await?;
        }
        if let Some(credentials) = &self.credentials {
            connection.auth(DEFAULT_MECHANISMS, credentials).await?;
        }
        Ok(connection)
    }
}
