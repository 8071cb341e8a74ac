//! What calls to the API and to a resource server share: time-outs, and waiting for a busy server.

use std::io::{Write, stderr};
use std::time::Duration;

use chrono::{DateTime, Utc};
use reqwest::header::{HeaderMap, RETRY_AFTER};
use reqwest::{Client, RequestBuilder, Response, StatusCode, redirect};
use rustls::ClientConfig;
use url::Url;

use super::effect::Effect;
use crate::support::characters::printable;
use crate::support::clock;
use crate::support::error::{Error, Result};
use crate::support::http_client::is_on_loopback;
use crate::support::reason::NOTHING_DONE_HEADER;

const CONNECT_TIMEOUT: Duration = Duration::from_secs(20);
/// How long a server may send nothing. A large change may take it minutes.
const LONGEST_SILENCE: Duration = Duration::from_secs(300);
/// How long one request waits for a busy server, over all its tries.
const MAX_WAIT_SECONDS: u64 = 20;

/// A client for the server at `url`. It follows no redirect, which could take a credential to another host.
pub fn client(url: &Url, tls: ClientConfig) -> Result<Client> {
    let builder = Client::builder()
        .tls_backend_preconfigured(tls)
        .user_agent(concat!("dx-auth/", env!("CARGO_PKG_VERSION")))
        .redirect(redirect::Policy::none())
        .connect_timeout(CONNECT_TIMEOUT)
        .read_timeout(LONGEST_SILENCE);
    if is_on_loopback(url) { builder.no_proxy() } else { builder }.build().map_err(Error::internal)
}

/// The last response to a request.
pub struct Answer {
    pub response: Response,
    /// Whether an attempt that failed may still have changed something.
    pub is_in_doubt: bool,
}

/// Sends a request, and sends it again after a 429 or 503, unless that could make its change twice. Gives that reply if
/// the wait would be too long.
pub async fn send(effect: Effect, request: impl Fn() -> RequestBuilder) -> reqwest::Result<Answer> {
    let (mut waited, mut is_in_doubt) = (0, false);
    loop {
        let response = request().send().await?;
        let status = response.status();
        is_in_doubt |= effect != Effect::Reads
            && status.is_server_error()
            && !response.headers().contains_key(NOTHING_DONE_HEADER);
        let is_busy = matches!(status, StatusCode::TOO_MANY_REQUESTS | StatusCode::SERVICE_UNAVAILABLE);
        // A server that stays busy is asked less and less often, whatever it says.
        let wait = retry_seconds(response.headers(), clock::now()).unwrap_or(0).max(1 + waited / 2);
        if !is_busy || (is_in_doubt && effect == Effect::Changes) || wait > MAX_WAIT_SECONDS - waited {
            return Ok(Answer { response, is_in_doubt });
        }
        let (origin, doubt) =
            (origin(response.url()), if is_in_doubt { ", but may have made the change" } else { "" });
        let _ = writeln!(stderr(), "{origin} answered {status}{doubt}; trying again in {wait} s");
        tokio::time::sleep(Duration::from_secs(wait)).await;
        waited += wait;
    }
}

/// Reads `Retry-After`, which holds a number of seconds or a date.
pub fn retry_seconds(headers: &HeaderMap, now: DateTime<Utc>) -> Option<u64> {
    let text = headers.get(RETRY_AFTER)?.to_str().ok()?.trim();
    let until = || Some((DateTime::parse_from_rfc2822(text).ok()?.to_utc() - now).num_seconds() + 1);
    text.parse().ok().or_else(|| u64::try_from(until()?).ok())
}

/// The scheme, host and port, for a message. The rest of a URL may hold a secret.
pub fn origin(url: &Url) -> String {
    url.origin().ascii_serialization()
}

/// The innermost cause of a failed call, such as an untrusted certificate.
pub fn cause(error: &reqwest::Error) -> String {
    let causes = std::iter::successors(Some(error as &dyn std::error::Error), |error| (*error).source());
    printable(&causes.skip(1).last().map_or("no answer".into(), ToString::to_string)).into_owned()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn retry_after_is_seconds_or_a_date() {
        let now = "2027-01-31T18:30:00Z".parse().unwrap();
        let read =
            |text: &str| retry_seconds(&HeaderMap::from_iter([(RETRY_AFTER, text.parse().unwrap())]), now);
        let texts = ["7", "Sun, 31 Jan 2027 18:30:04 GMT", "Sun, 31 Jan 2027 18:00:00 GMT", "-1", "soon"];
        assert_eq!(texts.map(read), [Some(7), Some(5), None, None, None]);
    }
}
