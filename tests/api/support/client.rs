//! Callers, and what they are told.

use std::net::IpAddr;
use std::time::Duration;

use reqwest::header::HeaderMap;
use reqwest::{Certificate, ClientBuilder, Identity, Method, RequestBuilder};
use serde::Serialize;
use serde_json::{Value, json};
use sha1::{Digest, Sha1};

use super::{Party, root};

#[derive(Clone)]
pub struct Client {
    http: reqwest::Client,
    origin: String,
    party: Option<Party>,
}

impl Client {
    /// Speaks HTTP/1.1 to a loopback port.
    pub fn new(port: u16, party: Option<&Party>) -> Self {
        Self::build(format!("https://127.0.0.1:{port}"), party.cloned(), ClientBuilder::http1_only)
    }

    /// With a certificate and key that came from elsewhere, as one PEM text.
    pub fn from_pem(port: u16, chain_and_key: &str) -> Self {
        let identity = Identity::from_pem(chain_and_key.as_bytes()).unwrap();
        Self::new(port, None).tuned(|builder| builder.identity(identity).http1_only())
    }

    fn build(
        origin: String,
        party: Option<Party>,
        tune: impl FnOnce(ClientBuilder) -> ClientBuilder,
    ) -> Self {
        let mut builder = reqwest::Client::builder()
            .tls_certs_only([Certificate::from_pem(root().pem().as_bytes()).unwrap()])
            .no_proxy()
            .redirect(reqwest::redirect::Policy::none())
            .timeout(Duration::from_secs(90));
        if let Some(party) = &party {
            builder = builder
                .identity(Identity::from_pem((party.chain_pem() + &party.key_pem()).as_bytes()).unwrap());
        }
        Self { http: tune(builder).build().unwrap(), origin, party }
    }

    /// The same caller on new connections, made another way; HTTP/2 unless `tune` says otherwise.
    pub fn tuned(&self, tune: impl FnOnce(ClientBuilder) -> ClientBuilder) -> Self {
        Self::build(self.origin.clone(), self.party.clone(), tune)
    }

    /// The same caller from another loopback address, such as `127.0.0.9`.
    pub fn calling_from(&self, address: &str) -> Self {
        self.tuned(|builder| builder.http1_only().local_address(address.parse::<IpAddr>().unwrap()))
    }

    /// The same connections, to `localhost`: for a server that goes by the name in the handshake.
    pub fn by_name(self) -> Self {
        Self { origin: self.origin.replace("127.0.0.1", "localhost"), ..self }
    }

    pub fn party(&self) -> &Party {
        self.party.as_ref().expect("a client with a certificate")
    }

    /// `DOMAIN/SHA1`.
    pub fn provider_id(&self) -> String {
        let email = self.party().email();
        format!("{}/{}", email.rsplit('@').next().unwrap(), hex::encode(Sha1::digest(&email)))
    }

    /// The id of this provider's `HOST/NAME`.
    pub fn id(&self, resource: &str) -> String {
        format!("{}/{resource}", self.provider_id())
    }

    /// Any request, to be sent with `Reply::to`. A path with no leading slash is under `/auth/v1/`.
    pub fn request(&self, method: Method, path: &str) -> RequestBuilder {
        let prefix = if path.starts_with('/') { "" } else { "/auth/v1/" };
        self.http.request(method, format!("{}{prefix}{path}", self.origin))
    }

    pub async fn get(&self, path: &str) -> Reply {
        Reply::to(self.request(Method::GET, path)).await
    }

    pub async fn post(&self, path: &str, body: Value) -> Reply {
        Reply::to(self.request(Method::POST, path).json(&body)).await
    }

    pub async fn post_raw(&self, path: &str, body: impl Into<Vec<u8>>) -> Reply {
        Reply::to(self.request(Method::POST, path).body(body.into())).await
    }

    /// For when the handshake or the connection may fail.
    pub async fn try_post(&self, path: &str, body: Value) -> reqwest::Result<Reply> {
        Reply::try_to(self.request(Method::POST, path).json(&body)).await
    }

    pub async fn sets_policy(&self, policy: &str) {
        self.post("acl/set", json!({ "policy": policy })).await.expect(200);
    }

    /// `request` is an id, an entry, or an array of them.
    pub async fn asks_for(&self, request: impl Serialize) -> Reply {
        self.post("token", json!({ "request": request })).await
    }

    pub async fn gets_token(&self, request: impl Serialize) -> String {
        self.asks_for(request).await.ok()["token"].as_str().unwrap().to_owned()
    }

    pub async fn introspects(&self, token: &str) -> Reply {
        self.post("token/introspect", json!({ "token": token })).await
    }
}

#[derive(Debug)]
pub struct Reply {
    pub status: u16,
    pub headers: HeaderMap,
    pub body: Vec<u8>,
}

impl Reply {
    pub async fn to(request: RequestBuilder) -> Self {
        Self::try_to(request).await.expect("a reply")
    }

    pub async fn try_to(request: RequestBuilder) -> reqwest::Result<Self> {
        let response = request.send().await?;
        let (status, headers) = (response.status().as_u16(), response.headers().clone());
        Ok(Self { status, headers, body: response.bytes().await?.into() })
    }

    #[track_caller]
    pub fn expect(self, status: u16) -> Self {
        assert_eq!(self.status, status, "{}", self.text());
        self
    }

    /// The JSON of a 200.
    #[track_caller]
    pub fn ok(self) -> Value {
        self.expect(200).json()
    }

    /// The message of an error with this status.
    #[track_caller]
    pub fn error(self, status: u16) -> String {
        self.expect(status).json()["error"]["message"].as_str().expect("an error's message").to_owned()
    }

    #[track_caller]
    pub fn json(&self) -> Value {
        let parsed = serde_json::from_slice(&self.body);
        assert!(parsed.is_ok(), "not JSON: {}", self.text());
        parsed.unwrap()
    }

    pub fn text(&self) -> String {
        String::from_utf8_lossy(&self.body).into_owned()
    }

    pub fn header(&self, name: &str) -> Option<&str> {
        self.headers.get(name).map(|value| value.to_str().unwrap())
    }
}
