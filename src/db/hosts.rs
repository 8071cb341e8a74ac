//! The servers that a database URL names, and how to reach the one that is the primary.

use std::path::PathBuf;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::time::Duration;

use futures_util::StreamExt;
use futures_util::stream::FuturesUnordered;
use sqlx::postgres::{PgConnectOptions, PgSslMode};
use sqlx::{ConnectOptions, Connection, PgConnection, Row};
use tokio::time::{sleep, timeout};
use url::Url;

use super::error::text_of;
use super::url::{Parameters, malformed};
use crate::support::error::{Error, Result};
use crate::support::loopback::is_loopback;
use crate::support::pem_text;

/// How long a command, or a node that is starting, waits for a connection.
const CONNECT_TIMEOUT: Duration = Duration::from_secs(10);

/// How long a host may be silent before the next is tried in parallel.
const HEAD_START: Duration = Duration::from_millis(300);

/// This release's format version. Each connection's name carries it, and each statement passes it to `require_primary`
/// or `commit_durably`; `upgrade.rs` says why.
pub const FORMAT: i32 = 3;

/// A regular expression for the end of a pooled connection's name, as in `dx-auth f3 0123456789ab`. Its one group is the
/// tag. PgBouncer can be set to append ` - ADDRESS`, which Postgres may cut short.
pub const TAG_PATTERN: &str = " ([0-9a-f]{12})(?: -.*| ?)$";

/// The longest `application_name` that is kept. It leaves room for the format and a tag in Postgres' 63 bytes.
const MAX_NAME: usize = 44;

const CURE_FOR_A_FULL_SERVER: &str = "close other connections, or raise max_connections or the role's limit";

const DESCRIBE: &str = "SELECT current_setting('transaction_read_only') = 'off', \
     (extract(epoch FROM pg_postmaster_start_time()) * 1000000)::bigint";

/// Which kind of server a connection may go to.
#[derive(Clone, Copy, PartialEq)]
pub enum RequiredServer {
    Primary,
    AnyServer,
}

pub struct Hosts {
    hosts: Vec<Host>,
    need: RequiredServer,
    application_name: String,
    /// The index of the host that last gave a connection. It is tried first.
    preferred: AtomicUsize,
}

struct Host {
    options: PgConnectOptions,
    /// Under `prefer` and `allow`, the mode to try when the first fails.
    fallback: Option<PgSslMode>,
}

/// When a server started, in microseconds. It tells one run of one server from every other.
pub(super) type ServerStart = i64;

impl Hosts {
    pub fn parse(url: &str, need: RequiredServer) -> Result<Self> {
        let parameters = Parameters::parse(url, |name| std::env::var(name).ok())?;
        let list = |key| Vec::from_iter(parameters.get(key).unwrap_or_default().split(',').map(str::trim));
        let (names, addresses, ports) = (list("host"), list("hostaddr"), list("port"));
        let count = names.len().max(addresses.len());
        if [&names, &addresses, &ports].iter().any(|list| list.len() != 1 && list.len() != count) {
            return Err(malformed("give one port or hostaddr, or one for each host"));
        }
        let wanted = parameters.get("target_session_attrs");
        if need == RequiredServer::Primary
            && matches!(wanted, Some("read-only" | "standby" | "prefer-standby"))
        {
            return Err(Error::bad_input(
                "dx-auth needs the primary; leave target_session_attrs out of the database URL",
            ));
        }
        let tls = Tls::of(&parameters)?;
        let hosts = names.iter().cycle().zip(addresses.iter().cycle()).zip(ports.iter().cycle()).take(count);
        let hosts =
            hosts.map(|((name, address), port)| Ok(tls.apply(options(&parameters, name, address, port)?)));
        let name = parameters.get("application_name").unwrap_or("dx-auth");
        Ok(Self::new(hosts.collect::<Result<_>>()?, need, name))
    }

    pub(super) fn one(options: PgConnectOptions) -> Self {
        Self::new(vec![Host { options, fallback: None }], RequiredServer::Primary, "dx-auth")
    }

    fn new(hosts: Vec<Host>, need: RequiredServer, name: &str) -> Self {
        let application_name = name.chars().filter(char::is_ascii).take(MAX_NAME).collect();
        Self { hosts, need, application_name, preferred: AtomicUsize::new(0) }
    }

    /// Names the database and its hosts, with no user and no password.
    pub(super) fn describe(&self) -> String {
        let place = |Host { options, .. }: &Host| {
            let host =
                options.get_socket().map_or(options.get_host().into(), |socket| socket.to_string_lossy());
            format!("{host}:{}", options.get_port())
        };
        let name =
            self.hosts.first().map(|it| it.options.get_database().unwrap_or(it.options.get_username()));
        let places = Vec::from_iter(self.hosts.iter().map(place)).join(", ");
        format!("the database {} at {places}", name.unwrap_or_default())
    }

    pub(super) fn are_local(&self) -> bool {
        self.hosts.iter().all(|Host { options, .. }| is_socket(options) || is_loopback(options.get_host()))
    }

    /// Opens one connection outside any pool. An error is worded for the operator.
    pub async fn connect_once(&self) -> Result<PgConnection> {
        self.connect("", CONNECT_TIMEOUT).await.map(|(connection, _)| connection).map_err(|causes| {
            let has_cure = causes.contains(CURE_FOR_A_FULL_SERVER);
            let cure = if has_cure { "" } else { "; check its URL, and that Postgres runs" };
            Error::unavailable(format!("cannot use the database at {causes}{cure}"))
        })
    }

    /// Connects to the first suitable host that answers, and appends `tag` to the connection's `application_name`. An
    /// error says what was wrong with each host.
    pub(super) async fn connect(
        &self,
        tag: &str,
        limit: Duration,
    ) -> Result<(PgConnection, ServerStart), String> {
        let name = format!("{} f{FORMAT} {tag}", self.application_name);
        let numbered = self.hosts.iter().enumerate().cycle();
        let mut untried = numbered.skip(self.preferred.load(Relaxed)).take(self.hosts.len());
        let (mut attempts, mut causes) = (FuturesUnordered::new(), Vec::new());
        loop {
            if let Some((number, host)) = untried.next() {
                let attempt = timeout(limit, host.connect(self.need, name.trim_end()));
                attempts.push(async move { (number, host, attempt.await) });
            }
            let (number, Host { options, .. }, outcome) = tokio::select! {
                ended = attempts.next() => ended.ok_or_else(|| causes.join("; nor at "))?,
                () = sleep(HEAD_START) => continue,
            };
            match outcome.unwrap_or_else(|_| Err("no answer".into())) {
                Ok(connected) => {
                    self.preferred.store(number, Relaxed);
                    return Ok(connected);
                }
                Err(cause) => causes.push(format!("{}:{}: {cause}", options.get_host(), options.get_port())),
            }
        }
    }
}

impl Host {
    async fn connect(&self, need: RequiredServer, name: &str) -> Result<(PgConnection, ServerStart), String> {
        // PgBouncer refuses extra_float_digits among the start-up parameters.
        let options =
            self.options.clone().extra_float_digits(None).application_name(name).disable_statement_logging();
        let mut connection = match (options.connect().await, self.fallback) {
            (Err(first), Some(mode)) if is_about_tls(&first) => {
                let second = options.ssl_mode(mode).connect().await;
                second.map_err(|second| format!("{}; and then {}", describe(first), describe(second)))?
            }
            (first, _) => first.map_err(describe)?,
        };
        let row = sqlx::raw_sql(DESCRIBE).fetch_one(&mut connection).await.map_err(describe)?;
        if need == RequiredServer::Primary && !row.try_get(0).unwrap_or(false) {
            let _ = connection.close().await;
            return Err("it is a standby or read-only, and dx-auth needs the primary".into());
        }
        Ok((connection, row.try_get(1).map_err(describe)?))
    }
}

/// Whether the other TLS mode might work: the handshake failed, or `pg_hba.conf` refused the connection.
fn is_about_tls(error: &sqlx::Error) -> bool {
    match error {
        sqlx::Error::Tls(_) => true,
        sqlx::Error::Io(error) => error.kind() == std::io::ErrorKind::InvalidData,
        _ => error.as_database_error().is_some_and(|reported| reported.message().contains("pg_hba.conf")),
    }
}

fn describe(error: sqlx::Error) -> String {
    let (text, code) = (text_of(&error), error.as_database_error().and_then(|reported| reported.code()));
    if code.as_deref() == Some("28P01") {
        format!("{text} (in a URL, percent-encode each % of a password as %25)")
    } else if code.as_deref() == Some("53300") {
        format!("{text} ({CURE_FOR_A_FULL_SERVER})")
    } else if text.contains("UnsupportedCertVersion") {
        "its TLS certificate is of X.509 version 1; make one with a subjectAltName".into()
    } else {
        text
    }
}

fn is_socket(options: &PgConnectOptions) -> bool {
    options.get_socket().is_some() || options.get_host().starts_with('/')
}

/// The options for one host. They are built by way of a URL, since only then does sqlx look in `.pgpass`.
fn options(parameters: &Parameters, host: &str, address: &str, port: &str) -> Result<PgConnectOptions> {
    let port = if port.is_empty() { "5432" } else { port };
    port.parse::<u16>().map_err(|_| malformed("its port is not a number up to 65535"))?;
    let unreadable = || malformed("a parameter has a wrong value");
    let mut url = Url::parse_with_params("postgres:///", parameters.for_sqlx()).map_err(|_| unreadable())?;
    let named =
        [("host", if host.is_empty() { address } else { host }), ("hostaddr", address), ("port", port)];
    url.query_pairs_mut().extend_pairs(named.iter().filter(|(_, value)| !value.is_empty()));
    PgConnectOptions::from_url(&url).map_err(|_| unreadable())
}

struct Tls {
    mode: PgSslMode,
    fallback: Option<PgSslMode>,
    roots: Roots,
}

enum Roots {
    Unused,
    File(PathBuf),
    Pem(Vec<u8>),
}

impl Tls {
    fn of(parameters: &Parameters) -> Result<Self> {
        let named = parameters.get("sslrootcert");
        let is_system = named == Some("system");
        let file = named.map(PathBuf::from).or_else(|| in_home("root.crt")).filter(|_| !is_system);
        let encrypting = if file.is_some() { PgSslMode::VerifyCa } else { PgSslMode::Require };
        let (mode, fallback) = match parameters.get("sslmode") {
            Some("verify-full") => (PgSslMode::VerifyFull, None),
            None if is_system => (PgSslMode::VerifyFull, None),
            _ if is_system => {
                return Err(Error::bad_input(
                    "the database URL's sslrootcert=system needs sslmode=verify-full",
                ));
            }
            // `verify-ca` checks no host name, so against the system's roots anyone's certificate would pass.
            Some("verify-ca") if file.is_none() => {
                return Err(Error::bad_input(
                    "the database URL's sslmode=verify-ca needs sslrootcert; give it, or use verify-full",
                ));
            }
            Some("verify-ca") => (PgSslMode::VerifyCa, None),
            Some("require") => (encrypting, None),
            Some("disable") => (PgSslMode::Disable, None),
            Some("allow") => (PgSslMode::Disable, Some(PgSslMode::Require)),
            _ => (PgSslMode::Prefer, Some(PgSslMode::Disable)),
        };
        let roots = match (mode, file) {
            (PgSslMode::VerifyCa | PgSslMode::VerifyFull, None) => Roots::Pem(system_roots()),
            (PgSslMode::VerifyCa | PgSslMode::VerifyFull, Some(file)) => {
                require_only_named_roots(webpki_roots::TLS_SERVER_ROOTS.len())?;
                if let Some(pem) = named.filter(|named| named.trim_start().starts_with("-----BEGIN")) {
                    return Ok(Self { mode, fallback, roots: Roots::Pem(pem.into()) });
                }
                if in_home("root.crl").is_some() {
                    return Err(Error::bad_input(
                        "dx-auth cannot check the database's certificate against ~/.postgresql/root.crl; move that file away",
                    ));
                }
                // sqlx's own error would not name the file.
                std::fs::File::open(&file).map_err(|error| {
                    Error::bad_input(format!(
                        "cannot read the database's sslrootcert {}: {error}",
                        file.display()
                    ))
                })?;
                Roots::File(file)
            }
            _ => Roots::Unused,
        };
        Ok(Self { mode, fallback, roots })
    }

    fn apply(&self, options: PgConnectOptions) -> Host {
        if is_socket(&options) {
            return Host { options: options.ssl_mode(PgSslMode::Disable), fallback: None };
        }
        let options = match &self.roots {
            Roots::Unused => options,
            Roots::File(file) => options.ssl_root_cert(file),
            Roots::Pem(pem) => options.ssl_root_cert_from_pem(pem.clone()),
        };
        Host { options: options.ssl_mode(self.mode), fallback: self.fallback }
    }
}

/// sqlx trusts its `public_roots` beside `sslrootcert`. Our `[patch]` empties that list, but `cargo package` drops patches.
fn require_only_named_roots(public_roots: usize) -> Result<()> {
    if public_roots > 0 {
        return Err(Error::bad_input(
            "this build would trust public CAs beside the database's sslrootcert; \
             install dx-auth from its git repository, not from the packaged crate",
        ));
    }
    Ok(())
}

/// Finds one of the files in `~/.postgresql` that libpq uses by default.
fn in_home(name: &str) -> Option<PathBuf> {
    std::env::home_dir().map(|home| home.join(".postgresql").join(name)).filter(|file| file.exists())
}

/// The system's roots as PEM. Those that rustls cannot use are left out, since sqlx would give up at the first.
fn system_roots() -> Vec<u8> {
    let roots = rustls_native_certs::load_native_certs().certs.into_iter();
    let usable = roots.filter(|root| webpki::anchor_from_trusted_cert(root).is_ok());
    pem_text::certificates(usable).into_bytes()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_build_with_public_roots_refuses_a_named_root() {
        assert!(require_only_named_roots(webpki_roots::TLS_SERVER_ROOTS.len()).is_ok());
        assert!(require_only_named_roots(140).unwrap_err().message.contains("from its git repository"));
    }
}
