//! A server's reply, and the error that a refusal becomes.

use reqwest::header::LOCATION;
use reqwest::{Response, StatusCode};
use serde::de::DeserializeOwned;
use serde_json::Value;

use super::effect::MAY_HAVE_TAKEN_EFFECT;
use super::http::{self, Answer};
use crate::support::characters::printable;
use crate::support::clock;
use crate::support::error::{Error, Result, excerpt};
use crate::support::http_client::body_within;

const MAX_REPLY_BYTES: usize = 256 << 20;
const MAX_REFUSAL_BYTES: usize = 1 << 20;
const MAX_MESSAGE_CHARS: usize = 4000;

/// Where the auth API, the routes of access requests, and the OAuth routes put their messages.
const MESSAGES: [&str; 4] = ["/error/message", "/detail", "/error_description", "/error"];

pub struct Reply {
    pub status: StatusCode,
    pub body: Vec<u8>,
    /// Whether an attempt that failed, this or an earlier one, may still have changed something.
    pub is_in_doubt: bool,
    origin: String,
    retry_seconds: Option<u64>,
    /// The origin that a redirect leads to.
    moved_to: Option<String>,
}

impl Reply {
    pub(super) async fn read(Answer { response, is_in_doubt }: Answer) -> Result<Self> {
        let (status, origin) = (response.status(), http::origin(response.url()));
        let retry_seconds = http::retry_seconds(response.headers(), clock::now());
        let moved_to = redirect_target(&response).as_ref().map(http::origin);
        let limit = if status.is_success() { MAX_REPLY_BYTES } else { MAX_REFUSAL_BYTES };
        let body = match body_within(response, limit).await {
            Ok(Some(body)) => body,
            _ if !status.is_success() => Vec::new(),
            Ok(None) => {
                return Err(Error::unavailable(format!(
                    "{origin} sent over {} MiB; ask for less",
                    limit >> 20
                )));
            }
            Err(error) => {
                let cause = http::cause(&error);
                return Err(Error::unavailable(format!(
                    "{origin} answered {status}, but broke off: {cause}"
                )));
            }
        };
        Ok(Self { status, body, is_in_doubt, origin, retry_seconds, moved_to })
    }

    /// The body of a success. Any other reply gives an error with the server's message.
    pub fn json<T: DeserializeOwned>(&self) -> Result<T> {
        if !self.status.is_success() {
            return Err(self.refusal());
        }
        serde_json::from_slice(&self.body).map_err(|error| {
            Error::unavailable(format!("{} did not answer as dx-auth does; check --url", self.origin))
                .with_cause(printable(&excerpt(&error.to_string())))
        })
    }

    /// The server's message as it was sent. It is not safe to print.
    pub fn message(&self) -> Option<String> {
        let body: Value = serde_json::from_slice(&self.body).ok()?;
        MESSAGES.iter().find_map(|at| body.pointer(at)?.as_str()).map(String::from)
    }

    pub fn refusal(&self) -> Error {
        let answered = format!("{} answered {}", self.origin, self.status);
        self.refusal_saying(&match (self.message(), &self.moved_to) {
            (_, Some(target)) => format!("{answered}, a redirect to {target}, where no credential is sent"),
            (Some(message), _) => format!("{answered}: {message}"),
            (None, _) => answered,
        })
    }

    /// An error with this message, and what else the reply says that helps: the bad input, and when or where to ask.
    pub fn refusal_saying(&self, message: &str) -> Error {
        let body: Value = serde_json::from_slice(&self.body).unwrap_or_default();
        let mut text = String::from_iter(message.chars().take(MAX_MESSAGE_CHARS));
        let input = body.pointer("/error/invalid-input");
        text.extend(input.map(|input| format!(" (found {})", excerpt(&input.to_string()))));
        text.extend(match self.is_in_doubt {
            true => Some(format!("; {MAY_HAVE_TAKEN_EFFECT}")),
            false => self.retry_seconds.map(|seconds| format!("; try again in {seconds} s")),
        });
        let form = body.pointer("/error/request-url").and_then(Value::as_str);
        text.extend(form.map(|url| format!("; ask for access at {}", excerpt(url))));
        Error::forbidden(printable(&text))
    }
}

pub(super) fn redirect_target(response: &Response) -> Option<url::Url> {
    let location = response.headers().get(LOCATION).filter(|_| response.status().is_redirection())?;
    response.url().join(location.to_str().ok()?).ok()
}
