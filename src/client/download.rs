//! Fetches a listed resource from its resource server.

use std::ops::Deref;

use reqwest::{Response, StatusCode};
use serde::Deserialize;
use serde_json::json;
use url::Url;

use super::api::Api;
use super::effect::Effect;
use super::reply::{Reply, redirect_target};
use super::{http, tls};
use crate::names::ResourceId;
use crate::support::error::{Error, Result};

/// A resource server checks the token only as a transfer starts, so the token need not outlast that.
const TOKEN_SECONDS: u32 = 300;
const MAX_REDIRECTS: usize = 5;

#[derive(Deserialize)]
struct Directory {
    resources: Vec<Listing>,
}

#[derive(Deserialize)]
struct Listing {
    id: String,
    url: Option<String>,
    api: Option<String>,
}

#[derive(Deserialize)]
struct Issued {
    token: String,
}

/// A transfer that has begun.
pub struct Download(Response);

impl Download {
    /// Looks the resource up in the directory, gets a token for reading it, and asks its server for it.
    pub async fn start(api: &Api, id: &ResourceId) -> Result<Self> {
        // The directory is the same for a delegate, and its route refuses `on-behalf-of`.
        let directory = api.acting_for(None).post("resources", &json!({ "id": id })).await?;
        let listing = directory.json::<Directory>()?.resources.into_iter().find(|it| it.id == id.as_str());
        let Some(Listing { url: Some(url), api: listed_api, .. }) = listing else {
            return Err(Error::not_found(format!(
                "the directory has no URL for {}; check the id with `dx-auth call resources`, or ask its provider \
                 where to send a token",
                id.resource()
            )));
        };
        let url = Url::parse(&url).ok().filter(|url| id.is_on_own_host(url)).ok_or_else(|| {
            let host = id.host();
            Error::forbidden(format!(
                "the directory's URL is not at https://{host}, so no token is sent to it"
            ))
        })?;
        let fields = [("id", id.as_str()), ("method", "GET"), ("scope", "read")];
        let entry = serde_json::Value::from_iter(
            fields.into_iter().chain(listed_api.as_deref().map(|it| ("api", it))),
        );
        let issued = api.post("token", &json!({"request": [entry], "token-time": TOKEN_SECONDS})).await?;
        Self::request(api, url, id, &issued.json::<Issued>()?.token).await
    }

    /// Asks with a client of its own, which has neither the caller's certificate nor its API key.
    async fn request(api: &Api, mut url: Url, id: &ResourceId, token: &str) -> Result<Self> {
        let roots = tls::system_roots().into_iter().chain(api.roots.iter().flatten().cloned());
        let client = http::client(&url, tls::config(roots.collect(), None)?)?;
        for _ in 0..=MAX_REDIRECTS {
            let answer = http::send(Effect::Reads, || client.get(url.clone()).bearer_auth(token))
                .await
                .map_err(|error| {
                    Error::unavailable(format!(
                        "no answer from {}: {}",
                        http::origin(&url),
                        http::cause(&error)
                    ))
                })?;
            match redirect_target(&answer.response) {
                Some(target) if id.is_on_own_host(&target) => url = target,
                _ if answer.response.status() == StatusCode::OK => return Ok(Self(answer.response)),
                _ => {
                    return Err(Reply::read(answer)
                        .await?
                        .refusal()
                        .context("the resource server sent no data"));
                }
            }
        }
        let host = id.host();
        Err(Error::unavailable(format!("{host} redirects over {MAX_REDIRECTS} times; tell the provider")))
    }

    /// How many bytes are yet to come, if the server has said.
    pub fn bytes_left(&self) -> Option<u64> {
        self.0.content_length()
    }

    /// The next part of the data, or `None` after the last. It fails if the connection ends before the data does.
    pub async fn next_part(&mut self) -> Result<Option<impl Deref<Target = [u8]> + use<>>> {
        self.0.chunk().await.map_err(|error| {
            let (origin, cause) = (http::origin(self.0.url()), http::cause(&error));
            Error::unavailable(format!("the transfer from {origin} broke off: {cause}; try again"))
        })
    }
}
