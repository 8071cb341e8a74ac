//! The calls to one OpenID provider. Each provider has its own connections, caches and limits, so that a slow one holds
//! up no other.

use std::sync::Arc;
use std::time::Duration;

use chrono::{DateTime, Utc};
use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, utf8_percent_encode};
use reqwest::header::ACCEPT;
use reqwest::{Client, RequestBuilder};
use tokio::sync::Semaphore;
use tokio::time::timeout;
use url::Url;

use super::attempt::Attempt;
use super::cached::Cached;
use super::discovery::Discovery;
use super::id_token::IdToken;
use super::keys::KeySet;
use super::person::Person;
use super::replies::{self, Callback, Object, Tokens};
use crate::config::{Config, OpenIdSettings};
use crate::identity::login::proof::{Evidence, Proof};
use crate::pki::files::read_certificates;
use crate::support::error::{Error, Result};
use crate::support::http_client::{body_within, client_for, with_causes};

const CALL_TIMEOUT: Duration = Duration::from_secs(8);

/// The time for all the calls that end a sign-in, and for the wait before them.
const FINISH_TIMEOUT: Duration = Duration::from_secs(20);
const FINISHING_AT_ONCE: usize = 64;
const MAX_REPLY_BYTES: usize = 512 << 10;

/// What is escaped in the id and the secret of `client_secret_basic` (RFC 6749, section 2.3.1).
const ESCAPED: &AsciiSet = &NON_ALPHANUMERIC.remove(b'-').remove(b'.').remove(b'_').remove(b'~');

pub struct OpenIdProvider {
    settings: OpenIdSettings,
    redirect_uri: String,
    client: Client,
    discovery: Cached<Discovery>,
    keys: Cached<KeySet>,
    finishing: Semaphore,
}

impl OpenIdProvider {
    pub fn new(settings: &OpenIdSettings, config: &Config) -> Result<Self> {
        let place = format!("login.providers, for {:?}", settings.id);
        let roots = settings.ca.as_deref().map(read_certificates).transpose();
        let roots = roots.map_err(|error| error.context("ca").context(&place))?.unwrap_or_default();
        let issuer = Url::parse(&settings.issuer).map_err(Error::internal)?;
        let client = client_for(&issuer, &roots, CALL_TIMEOUT).map_err(|error| {
            Error::bad_input(format!("{place}: cannot set up TLS; check its ca and the system's roots"))
                .with_cause(with_causes(&error))
        })?;
        Ok(Self {
            redirect_uri: format!("{}/console/login/callback/{}", config.issuer(), settings.id),
            settings: settings.clone(),
            client,
            discovery: Cached::default(),
            keys: Cached::default(),
            finishing: Semaphore::new(FINISHING_AT_ONCE),
        })
    }

    pub fn id(&self) -> &str {
        &self.settings.id
    }

    /// What the operator must register with the provider.
    pub fn redirect_uri(&self) -> &str {
        &self.redirect_uri
    }

    /// Fetches the discovery document and the keys. Only a sign-in can show whether the secret is right.
    pub async fn try_out(&self) -> Result<()> {
        self.fetch_keys(&*self.discovery().await?).await.map(drop)
    }

    /// Where to send the browser.
    pub async fn authorization_url(&self, attempt: &Attempt) -> Result<Url> {
        let discovery = self.discovery().await?;
        let mut url = discovery.authorization_endpoint.clone();
        url.query_pairs_mut().extend_pairs([
            ("response_type", "code"),
            ("client_id", &self.settings.client_id),
            ("redirect_uri", &self.redirect_uri),
            ("scope", discovery.scope),
            ("state", &attempt.state(self.id())),
            ("nonce", &attempt.nonce(self.id())),
            ("code_challenge", &attempt.code_challenge(self.id())),
            ("code_challenge_method", "S256"),
        ]);
        Ok(url)
    }

    /// Finds out whom the provider vouches for. `attempt` is the browser's own, whose state the callback has named.
    pub async fn finish(
        &self,
        attempt: &Attempt,
        callback: &Callback<'_>,
        now: DateTime<Utc>,
    ) -> Result<Proof> {
        if !attempt.is_live(now) {
            return Err(Error::unauthenticated("this sign-in was started over ten minutes ago; start again"));
        }
        let finish = async {
            let _permit = self.finishing.acquire().await.map_err(Error::internal)?;
            self.identify(attempt, callback, now).await
        };
        let (subject, Person { email, names }) = timeout(FINISH_TIMEOUT, finish)
            .await
            .map_err(|_| self.silent("it does not answer in time"))??;
        let (provider, issuer) = (self.settings.id.clone(), self.settings.issuer.clone());
        let evidence = Evidence::OpenId { state: attempt.state(&provider), provider, issuer, subject };
        Ok(Proof { email, names, return_path: attempt.return_path(), evidence })
    }

    /// Gives the account's `sub`, and its person.
    async fn identify(
        &self,
        attempt: &Attempt,
        callback: &Callback<'_>,
        now: DateTime<Utc>,
    ) -> Result<(String, Person)> {
        let (settings, refused) = (&self.settings, |why: String| self.refused(&why));
        let discovery = self.discovery().await?;
        let code = callback.code(&settings.issuer, discovery.names_itself).map_err(refused)?;
        let reply = self.call("token endpoint", self.token_request(&discovery, attempt, code)).await?;
        let tokens = Tokens::read(&reply).map_err(refused)?;
        let token = IdToken::parse(&tokens.id_token).map_err(refused)?;
        if !self
            .keys
            .get(|keys| keys.has_signed(&token), self.fetch_keys(&discovery))
            .await?
            .has_signed(&token)
        {
            return Err(self.refused("its ID token is not signed by a key that it publishes"));
        }
        let (subject, claims) =
            token.into_claims(settings, &attempt.nonce(self.id()), now).map_err(refused)?;
        let user_info = match (&discovery.userinfo_endpoint, &tokens.access_token) {
            (Some(url), Some(access_token)) if Person::needs_user_info(&claims, settings) => Some(
                self.call("UserInfo endpoint", self.client.get(url.clone()).bearer_auth(access_token))
                    .await?,
            ),
            _ => None,
        };
        Ok((subject, Person::read(&claims, user_info.as_ref(), settings).map_err(refused)?))
    }

    fn token_request(&self, discovery: &Discovery, attempt: &Attempt, code: &str) -> RequestBuilder {
        let (id, secret) = (self.settings.client_id.as_str(), self.settings.client_secret.expose());
        let (request, verifier) =
            (self.client.post(discovery.token_endpoint.clone()), attempt.code_verifier(self.id()));
        let mut form = vec![
            ("grant_type", "authorization_code"),
            ("code", code),
            ("redirect_uri", &self.redirect_uri),
            ("code_verifier", &verifier),
        ];
        if discovery.posts_secret {
            form.extend([("client_id", id), ("client_secret", secret)]);
            return request.form(&form);
        }
        request
            .basic_auth(utf8_percent_encode(id, ESCAPED), Some(utf8_percent_encode(secret, ESCAPED)))
            .form(&form)
    }

    async fn discovery(&self) -> Result<Arc<Discovery>> {
        let issuer = &self.settings.issuer;
        let fetch = async {
            let url = format!("{}/.well-known/openid-configuration", issuer.trim_end_matches('/'));
            let document = self.call("discovery document", self.client.get(url)).await?;
            Discovery::read(&document, issuer).map_err(|why| self.unavailable(&why))
        };
        self.discovery.get(|_| true, fetch).await
    }

    async fn fetch_keys(&self, discovery: &Discovery) -> Result<KeySet> {
        let document = self.call("key set", self.client.get(discovery.jwks_uri.clone())).await?;
        KeySet::read(&document).map_err(|why| self.unavailable(&why))
    }

    /// Gives the JSON object of a success. No error quotes the reply, which may hold tokens.
    async fn call(&self, what: &str, request: RequestBuilder) -> Result<Object> {
        let failed = |error: reqwest::Error| {
            let when = if error.is_timeout() { " in time" } else { "" };
            self.silent(&format!("the request for its {what} gets no answer{when}: {}", with_causes(&error)))
        };
        let response = request.header(ACCEPT, "application/json").send().await.map_err(failed)?;
        let (status, body) =
            (response.status(), body_within(response, MAX_REPLY_BYTES).await.map_err(failed)?);
        let body =
            body.ok_or_else(|| self.unavailable(&format!("the answer for its {what} is over 512 KiB")))?;
        let reply = replies::object(&body);
        if status.is_success() {
            return reply
                .ok_or_else(|| self.unavailable(&format!("the answer for its {what} is no JSON object")));
        }
        let code = reply.as_ref().and_then(|reply| replies::known_error(replies::text(reply, "error")?));
        Err(match code.filter(|_| status.is_client_error()) {
            Some("invalid_client") => {
                self.unavailable("it refuses this server's client_id and client_secret")
            }
            Some(code) => {
                let why = format!("its {what} answered with {code}");
                self.refused(&why).with_cause(why)
            }
            None => {
                self.unavailable(&format!("the answer for its {what} has the status {}", status.as_u16()))
            }
        })
    }

    fn refused(&self, why: &str) -> Error {
        Error::unauthenticated(format!(
            "signing in with {} did not work: {why}. Start again, and if it stays so, tell the exchange's administrator",
            self.settings.name
        ))
    }

    fn silent(&self, why: &str) -> Error {
        self.failure("does not answer", why)
    }

    fn unavailable(&self, why: &str) -> Error {
        self.failure("cannot sign you in now", why)
    }

    /// The message is for the person who signs in. `why` is for the operator, who finds it in the log and in `check`.
    fn failure(&self, what: &str, why: &str) -> Error {
        let name = &self.settings.name;
        Error::unavailable(format!(
            "{name} {what}. Try again in a moment, and if it stays so, tell the exchange's administrator"
        ))
        .with_cause(why)
    }
}
