//! An HTTP client for another server of the deployment. It verifies TLS, limits each call's time and size, and follows
//! no redirect.

use std::fmt::Display;
use std::path::Path;
use std::time::Duration;

use reqwest::header::HeaderMap;
use reqwest::{Client, StatusCode};
use serde_json::Value;
use url::Url;

use crate::pki::files::read_certificates;
use crate::support::error::{Error, Result};
use crate::support::http_client::{body_within, client_for, is_confidential, with_causes};

const REQUEST_TIMEOUT: Duration = Duration::from_secs(4);
const MAX_REPLY_BYTES: usize = 4 << 20;

#[derive(Clone)]
pub(super) struct Service {
    name: &'static str,
    /// The base URL, with no final slash.
    base: String,
    client: Client,
}

impl Service {
    pub(super) fn new(name: &'static str, key: &str, url: &str, ca: Option<&Path>) -> Result<Self> {
        let url = base_url(url).map_err(|error| error.context(key))?;
        let roots = ca.map(read_certificates).transpose().map_err(|error| error.context("apd.ca"))?;
        let client = client_for(&url, &roots.unwrap_or_default(), REQUEST_TIMEOUT).map_err(|error| {
            Error::bad_input(format!("{key}: cannot set up TLS; check apd.ca and the system's roots"))
                .with_cause(with_causes(&error))
        })?;
        Ok(Self { name, base: url.as_str().trim_end_matches('/').into(), client })
    }

    /// The status and body of any answer but an outage. A body that is not JSON is `null`.
    pub(super) async fn get(
        &self,
        path: &str,
        query: &[(&str, &str)],
        headers: HeaderMap,
    ) -> Result<(StatusCode, Value)> {
        let failed = |error: reqwest::Error| self.unavailable(with_causes(&error));
        let request = self.client.get(format!("{}{path}", self.base)).query(query).headers(headers);
        let response = request.send().await.map_err(failed)?;
        let status = response.status();
        if status.is_server_error() || status.is_redirection() || status == StatusCode::TOO_MANY_REQUESTS {
            return Err(self.unavailable(format_args!("{path} answered {status}")));
        }
        let body = body_within(response, MAX_REPLY_BYTES).await.map_err(failed)?;
        let body =
            body.ok_or_else(|| self.unavailable(format_args!("{path} answered with more than 4 MiB")))?;
        Ok((status, serde_json::from_slice(&body).unwrap_or_default()))
    }

    pub(super) fn unavailable(&self, cause: impl Display) -> Error {
        Error::unavailable(format!("{} gives no usable answer; try again in a moment", self.name))
            .with_cause(cause)
    }
}

fn base_url(text: &str) -> Result<Url> {
    let plain =
        |url: &Url| url.query().is_none() && url.fragment().is_none() && !url.authority().contains('@');
    match Url::parse(text).ok().filter(plain) {
        Some(url) if is_confidential(&url) => Ok(url),
        Some(url) if url.scheme() == "http" => {
            Err(Error::bad_input("plain http is only for loopback addresses; use https"))
        }
        _ => Err(Error::bad_input("not a base URL; write it like https://aaa.example.org/auth/v1")),
    }
}

#[cfg(test)]
mod tests {
    use super::base_url;

    #[test]
    fn plain_http_stays_on_loopback() {
        for url in
            ["https://aaa.example/auth/v1", "http://127.0.0.1:80/", "http://[::1]/a", "http://localhost"]
        {
            assert!(base_url(url).is_ok(), "{url}");
        }
        for url in
            ["http://aaa.example", "http://127.0.0.1.example", "http://localhost@aaa.example", "aaa.example"]
        {
            assert!(base_url(url).is_err(), "{url}");
        }
    }
}
