//! Watches the authority's mailbox. A message is marked as read once it needs nothing more.

use std::collections::HashMap;

use std::fmt::{Debug, Display};
use std::time::{Duration, Instant};

use async_imap::error::Error as ImapError;
use async_imap::imap_proto::{AttributeValue, MailboxDatum, Outcome, Response, Status};
use futures_util::FutureExt;
use percent_encoding::percent_decode_str;
use rustls::pki_types::ServerName;
use tokio::io::{AsyncRead, AsyncWrite};
use tokio::net::TcpStream;
use tokio::time::timeout;
use tokio_rustls::TlsConnector;
use url::Url;

use super::handler::MailHandler;
use super::message::MAX_MESSAGE_BYTES;
use super::rules::MailRules;
use crate::ca::authority::Authority;
use crate::ca::issuer::{IssuingCa, settings};
use crate::config::Config;
use crate::support::clock;
use crate::support::error::{Error, ErrorKind, Result, excerpt};
use crate::support::loopback::is_loopback;
use crate::support::tls_client;
use crate::work::{LastRound, Tasks};

const POLL_INTERVAL: Duration = Duration::from_secs(2);
const MAX_BACKOFF: Duration = Duration::from_secs(30);
const COMMAND_TIMEOUT: Duration = Duration::from_secs(30);

const CLOSED: &str = "the server closed the connection";

trait Stream: AsyncRead + AsyncWrite + Debug + Unpin + Send {}

impl<T: AsyncRead + AsyncWrite + Debug + Unpin + Send> Stream for T {}

type ImapSession = async_imap::Session<Box<dyn Stream>>;

pub struct Mailbox {
    account: ImapAccount,
    handler: MailHandler,
    /// The message last tried. Each round starts after it, so that a troublesome one blocks no other.
    last_uid: u32,
    /// The connection, which is kept from one round to the next unless the round failed.
    session: Option<ImapSession>,
    /// The messages that the server refused to show or to mark, and when. Each is left alone for a while.
    refused: HashMap<u32, Instant>,
}

struct ImapAccount {
    tls: bool,
    host: String,
    port: u16,
    user: String,
    password: String,
    folder: String,
}

/// Whether a node would start with `ca.imap`. No server is asked, and an error in the CA's files is left to others.
pub fn check_mailbox_settings(config: &Config) -> Result<()> {
    let Some(url) = config.ca.as_ref().and_then(|ca| ca.imap.as_ref()) else { return Ok(()) };
    ImapAccount::parse(url.expose())?;
    IssuingCa::load(config).iter().try_for_each(|issuer| MailRules::new(config, issuer).map(drop))
}

impl Mailbox {
    /// `None` without `ca.imap`.
    pub fn new(config: &Config, authority: &Authority) -> Result<Option<Self>> {
        let Some(url) = &settings(config)?.imap else { return Ok(None) };
        let account = ImapAccount::parse(url.expose())?;
        let handler = MailHandler::new(config, authority.clone())?;
        Ok(Some(Self { account, handler, last_uid: 0, session: None, refused: HashMap::new() }))
    }

    /// The task may be stopped at any moment.
    pub fn start_task(self, tasks: &mut Tasks) {
        let pause =
            |last: LastRound| (POLL_INTERVAL * (1 << last.failures.clamp(1, 8) >> 1)).min(MAX_BACKOFF);
        tasks.repeat("ca_mailbox", pause, self, |mailbox| {
            let context =
                format!("cannot work through the CA's mailbox at {}; will try again", mailbox.account.host);
            mailbox.poll().map(|outcome| outcome.map_err(|error| error.context(context))).boxed()
        });
    }

    async fn poll(&mut self) -> Result<()> {
        let mut session = match self.session.take() {
            Some(session) => session,
            None => self.account.open().await?,
        };
        command(&mut session, "NOOP", |_| {}).await?;
        let mut unread = Vec::new();
        command(&mut session, "UID SEARCH UNSEEN UNDELETED", |response| {
            if let Response::MailboxData(MailboxDatum::Search(uids)) = response {
                unread.extend_from_slice(uids);
            }
        })
        .await?;
        unread.sort_by_key(|uid| (*uid <= self.last_uid, *uid));
        self.refused.retain(|_, at| at.elapsed() < MAX_BACKOFF);
        unread.retain(|uid| !self.refused.contains_key(uid));
        for uid in unread {
            self.last_uid = uid;
            match self.handle(&mut session, uid).await {
                // The server may refuse only this message, so the others go on.
                Err(error) if error.kind == ErrorKind::Forbidden => {
                    tracing::warn!(uid, %error, "cannot work through the CA's mailbox; will try again");
                    self.refused.insert(uid, Instant::now());
                }
                other => other?,
            }
        }
        self.session = Some(session);
        Ok(())
    }

    async fn handle(&mut self, session: &mut ImapSession, uid: u32) -> Result<()> {
        let (fetch, mut message) =
            (format!("UID FETCH {uid} BODY.PEEK[]<0.{}>", MAX_MESSAGE_BYTES + 1), None);
        command(session, &fetch, |response| message = message.take().or_else(|| body(response))).await?;
        // Someone may have deleted it meanwhile.
        let Some(message) = message else { return Ok(()) };
        match self.handler.receive(message, clock::now()).await {
            Err(error) if error.kind == ErrorKind::Unavailable => return Err(error),
            Err(error) => {
                tracing::error!(uid, %error, "gave up on a message; mark it as unread to try again")
            }
            Ok(()) => {}
        }
        command(session, &format!("UID STORE {uid} +FLAGS.SILENT (\\Seen)"), |_| {}).await
    }
}

/// Sends one command, and calls `on_data` with each untagged response. A tagged `NO` or `BAD` gives a `Forbidden`
/// error, and leaves the session usable.
///
/// async-imap's own NOOP, SEARCH, FETCH and STORE are not used, since they take those replies, and a closed connection,
/// for success.
async fn command(session: &mut ImapSession, line: &str, mut on_data: impl FnMut(&Response)) -> Result<()> {
    let exchange = async {
        let sent = session.run_command(line).await.map_err(|error| error.to_string())?;
        while let Some(response) = session.read_response().await.map_err(|error| error.to_string())? {
            match response.parsed() {
                Response::Done { tag, status, outcome } if *tag == sent => {
                    return Ok((*status != Status::Ok).then(|| describe_reply(status, outcome)));
                }
                Response::Data { status: status @ (Status::Bad | Status::Bye), outcome } => {
                    return Err(describe_reply(status, outcome));
                }
                // An untagged `NO` is a warning, and the command goes on (RFC 9051, section 7.1.2).
                Response::Data { status: status @ Status::No, outcome } => {
                    tracing::warn!(line, warning = describe_reply(status, outcome), "the IMAP server warns");
                }
                data => on_data(data),
            }
        }
        Err(CLOSED.to_owned())
    };
    match run_step(line, exchange).await? {
        Some(refusal) => Err(Error::forbidden(format!("IMAP, {line}: {refusal}"))),
        None => Ok(()),
    }
}

fn describe_reply(status: &Status, outcome: &Outcome) -> String {
    let status = format!("{status:?}").to_uppercase();
    format!("the server said {status} {}", excerpt(outcome.information.as_deref().unwrap_or_default()))
}

fn body(response: &Response) -> Option<Vec<u8>> {
    let Response::Fetch(_, attributes) = response else { return None };
    attributes.iter().find_map(|attribute| match attribute {
        AttributeValue::BodySection { section: None, data, .. } | AttributeValue::Rfc822(data) => {
            data.as_deref().map(<[u8]>::to_vec)
        }
        _ => None,
    })
}

impl ImapAccount {
    /// No error repeats the URL, which holds a password.
    fn parse(text: &str) -> Result<Self> {
        let wrong = || {
            Error::bad_input(
                "ca.imap is not like imaps://user:password@mail.example.org/INBOX; \
                 percent-encode any / ? # or % in the user and the password",
            )
        };
        let decode = |part| percent_decode_str(part).decode_utf8().map(String::from).map_err(|_| wrong());
        let url = Url::parse(text).map_err(|_| wrong())?;
        let host = url.host_str().ok_or_else(wrong)?.trim_matches(['[', ']']).to_ascii_lowercase();
        let (tls, usual_port) = match url.scheme() {
            "imaps" => (true, 993),
            "imap" if is_loopback(&host) => (false, 143),
            "imap" => {
                return Err(Error::bad_input(
                    "ca.imap: imap:// sends the password unencrypted, and is for loopback only; use imaps://",
                ));
            }
            _ => return Err(wrong()),
        };
        let folder = Some(url.path().trim_matches('/')).filter(|folder| !folder.is_empty());
        Ok(Self {
            tls,
            host,
            port: url.port().unwrap_or(usual_port),
            user: decode(url.username())?,
            password: decode(url.password().ok_or_else(wrong)?)?,
            folder: decode(folder.unwrap_or("INBOX"))?,
        })
    }

    async fn open(&self) -> Result<ImapSession> {
        let socket = run_step("connecting", TcpStream::connect((self.host.as_str(), self.port))).await?;
        let stream: Box<dyn Stream> = if self.tls {
            let name = ServerName::try_from(self.host.clone()).map_err(Error::internal)?;
            let connector = TlsConnector::from(tls_client::config().await?);
            Box::new(run_step("TLS", connector.connect(name, socket)).await?)
        } else {
            Box::new(socket)
        };
        let mut client = async_imap::Client::new(stream);
        let greeting = run_step("greeting", client.read_response()).await?;
        let refusal = match greeting.as_ref().map(|greeting| greeting.parsed()) {
            Some(Response::Data { status, outcome }) => {
                (!matches!(status, Status::Ok | Status::PreAuth)).then(|| describe_reply(status, outcome))
            }
            Some(_) => None,
            None => Some(CLOSED.into()),
        };
        if let Some(refusal) = refusal {
            return Err(Error::unavailable(format!("IMAP, greeting: {refusal}")));
        }
        let login =
            async { client.login(&self.user, &self.password).await.map_err(|(error, _)| redacted(error)) };
        let mut session = run_step("LOGIN", login).await?;
        run_step("SELECT", session.select(&self.folder)).await?;
        Ok(session)
    }
}

/// A server's words about a failed login may repeat the password.
fn redacted(error: ImapError) -> String {
    match error {
        ImapError::Io(error) => error.kind().to_string(),
        _ => "refused; check the user and the password in ca.imap".into(),
    }
}

async fn run_step<T>(name: &str, work: impl Future<Output = Result<T, impl Display>>) -> Result<T> {
    let cause = match timeout(COMMAND_TIMEOUT, work).await {
        Ok(Ok(done)) => return Ok(done),
        // The error is cut short, since one about bad syntax quotes the whole response.
        Ok(Err(error)) => excerpt(&error.to_string()),
        Err(_) => "no answer".into(),
    };
    Err(Error::unavailable(format!("IMAP, {name}: {cause}")))
}

#[cfg(test)]
mod tests {
    use super::ImapAccount;

    #[test]
    fn a_url_is_read_with_its_defaults() {
        let account = ImapAccount::parse("imaps://ca%40uni.example:p%2Fw@Mail.uni.example").unwrap();
        let read = (&*account.user, &*account.password, &*account.host, account.port, &*account.folder);
        assert_eq!(read, ("ca@uni.example", "p/w", "mail.uni.example", 993, "INBOX"));
    }

    #[test]
    fn a_password_travels_in_the_clear_to_loopback_only() {
        for (host, taken) in
            [("127.0.0.1", true), ("[::1]", true), ("localhost", true), ("uni.example", false)]
        {
            assert_eq!(
                ImapAccount::parse(&format!("imap://ca:hunter2@{host}/INBOX")).is_ok(),
                taken,
                "{host}"
            );
        }
    }
}
