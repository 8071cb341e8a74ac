//! An OpenID provider on loopback that says whatever a test tells it to.

use std::collections::HashMap;
use std::convert::Infallible;
use std::sync::Arc;

use aws_lc_rs::rand::SystemRandom;
use aws_lc_rs::rsa::{KeyPair as RsaKeyPair, KeySize, PublicKeyComponents};
use aws_lc_rs::signature::{
    ECDSA_P256_SHA256_FIXED_SIGNING, EcdsaKeyPair, KeyPair, RSA_PKCS1_SHA256, RSA_PSS_SHA256,
};
use base64::prelude::*;
use http_body_util::BodyExt;
use hyper::body::Incoming;
use hyper::server::conn::http1;
use hyper::service::service_fn;
use hyper::{Request, Response};
use hyper_util::rt::TokioIo;
use parking_lot::{Mutex, MutexGuard};
use serde_json::{Value, json};
use sha2::{Digest, Sha256};
use tokio::net::TcpListener;
use tokio::task::JoinSet;
use tokio_util::task::AbortOnDropHandle;

use super::ASHA;
use crate::support::free_port;

pub const DISCOVERY: &str = "/.well-known/openid-configuration";
pub const SECRET: &str = "a secret: 100%+";

#[derive(Clone)]
pub enum Fault {
    Silence,
    Answer(u16, String),
}

pub struct SigningKeys {
    id: String,
    rsa: RsaKeyPair,
    ec: EcdsaKeyPair,
}

impl SigningKeys {
    pub fn new(id: &str) -> Arc<Self> {
        let ec = EcdsaKeyPair::generate(&ECDSA_P256_SHA256_FIXED_SIGNING).unwrap();
        Self { id: id.into(), rsa: RsaKeyPair::generate(KeySize::Rsa2048).unwrap(), ec }.into()
    }

    fn published(&self) -> Value {
        let rsa = PublicKeyComponents::<Vec<u8>>::from(self.rsa.public_key());
        let (x, y) = self.ec.public_key().as_ref()[1..].split_at(32);
        json!({"keys": [
            {"kty": "OKP", "crv": "Ed25519", "kid": self.id, "x": encoded(x)},
            {"kty": "oct", "kid": self.id, "k": encoded(SECRET)},
            {"kty": "RSA", "kid": self.id, "n": encoded(rsa.n), "e": encoded(rsa.e)},
            {"kty": "EC", "kid": self.id, "crv": "P-256", "x": encoded(x), "y": encoded(y)},
        ]})
    }

    pub fn sign(&self, algorithm: &str, claims: &Value) -> String {
        let header = json!({"alg": algorithm, "kid": self.id});
        let (text, random) =
            (format!("{}.{}", encoded(header.to_string()), encoded(claims.to_string())), SystemRandom::new());
        let mut signature = vec![0; 256];
        match algorithm {
            "RS256" => self.rsa.sign(&RSA_PKCS1_SHA256, &random, text.as_bytes(), &mut signature).unwrap(),
            "PS256" => self.rsa.sign(&RSA_PSS_SHA256, &random, text.as_bytes(), &mut signature).unwrap(),
            "ES256" => signature = self.ec.sign(&random, text.as_bytes()).unwrap().as_ref().into(),
            "HS256" => {
                let key = aws_lc_rs::hmac::Key::new(aws_lc_rs::hmac::HMAC_SHA256, SECRET.as_bytes());
                signature = aws_lc_rs::hmac::sign(&key, text.as_bytes()).as_ref().into();
            }
            _ => signature.clear(),
        }
        format!("{text}.{}", encoded(signature))
    }
}

pub struct State {
    pub discovery: Value,
    pub keys: Arc<SigningKeys>,
    pub user_info: Value,
    /// By path.
    pub faults: HashMap<&'static str, Fault>,
    /// Each call's path.
    pub calls: Vec<String>,
    /// For each code, the authorization request and the ID token.
    codes: HashMap<String, (HashMap<String, String>, String)>,
}

pub struct MockProvider {
    pub port: u16,
    pub issuer: String,
    state: Arc<Mutex<State>>,
    _server: AbortOnDropHandle<()>,
}

impl MockProvider {
    pub async fn start() -> Self {
        let port = free_port();
        let listener = TcpListener::bind(("127.0.0.1", port)).await.unwrap();
        let state = Arc::new(Mutex::new(State {
            discovery: Value::Null,
            keys: SigningKeys::new("first"),
            user_info: json!({"sub": "1"}),
            faults: HashMap::new(),
            calls: Vec::new(),
            codes: HashMap::new(),
        }));
        let shared = state.clone();
        let server = tokio::spawn(async move {
            let mut connections = JoinSet::new();
            while let Ok((stream, _)) = listener.accept().await {
                let state = shared.clone();
                let service = service_fn(move |request| answer(state.clone(), request));
                connections.spawn(http1::Builder::new().serve_connection(TokioIo::new(stream), service));
            }
        });
        Self { port, issuer: String::new(), state, _server: AbortOnDropHandle::new(server) }
            .known_as(format!("http://127.0.0.1:{port}"))
    }

    pub fn known_as(mut self, issuer: String) -> Self {
        self.state().discovery = json!({
            "issuer": issuer,
            "authorization_endpoint": format!("{issuer}/authorize?tenant=city"),
            "token_endpoint": format!("{issuer}/token"),
            "userinfo_endpoint": format!("{issuer}/userinfo"),
            "jwks_uri": format!("{issuer}/jwks"),
        });
        self.issuer = issuer;
        self
    }

    pub fn state(&self) -> MutexGuard<'_, State> {
        self.state.lock()
    }

    /// A `[[login.providers]]` table for `city.example`, which more keys may follow.
    pub fn settings(&self, id: &str) -> String {
        format!(
            "[[login.providers]]\nid = '{id}'\nname = 'City <{id}>'\nissuer = '{}'\nclient_id = 'dx-auth'\n\
             client_secret = '{SECRET}'\ndomains = ['City.example']\n",
            self.issuer
        )
    }

    /// Answers an authorization request, and gives the URL that the browser goes back to. `changes` replace the claims
    /// about Asha, and a null removes one.
    pub fn vouches(&self, request: &str, changes: &Value) -> String {
        let keys = self.state().keys.clone();
        self.vouches_by(request, changes, |claims| keys.sign("RS256", claims))
    }

    pub fn vouches_by(&self, request: &str, changes: &Value, sign: impl FnOnce(&Value) -> String) -> String {
        let asked: HashMap<_, _> = url::Url::parse(request).unwrap().query_pairs().into_owned().collect();
        assert_eq!(
            [&asked["tenant"], &asked["response_type"], &asked["code_challenge_method"]],
            ["city", "code", "S256"]
        );
        let mut claims = json!({"iss": self.issuer, "aud": asked["client_id"], "sub": "1", "nonce": asked["nonce"],
            "exp": chrono::Utc::now().timestamp() + 300, "email": ASHA, "email_verified": true});
        let fields = claims.as_object_mut().unwrap();
        fields.extend(changes.as_object().unwrap().clone());
        fields.retain(|_, value| !value.is_null());
        let code = hex::encode(rand::random::<[u8; 8]>());
        let back = format!("{}?code={code}&state={}", asked["redirect_uri"], asked["state"]);
        self.state().codes.insert(code, (asked, sign(&claims)));
        back
    }
}

async fn answer(
    state: Arc<Mutex<State>>,
    request: Request<Incoming>,
) -> Result<Response<String>, Infallible> {
    let (head, body) = request.into_parts();
    let (path, body) = (head.uri.path(), body.collect().await.unwrap().to_bytes());
    state.lock().calls.push(path.into());
    let fault = state.lock().faults.get(path).cloned();
    let authorization = head.headers.get("authorization").map_or("", |it| it.to_str().unwrap());
    let (status, body) = match fault {
        Some(Fault::Silence) => std::future::pending().await,
        Some(Fault::Answer(status, body)) => (status, body),
        None => {
            let (status, body) = state.lock().answer(path, authorization, &body);
            (status, body.to_string())
        }
    };
    Ok(Response::builder().status(status).header("location", "/elsewhere").body(body).unwrap())
}

impl State {
    fn answer(&mut self, path: &str, authorization: &str, body: &[u8]) -> (u16, Value) {
        match path {
            DISCOVERY => (200, self.discovery.clone()),
            "/jwks" => (200, self.keys.published()),
            "/userinfo" if authorization == "Bearer access" => (200, self.user_info.clone()),
            "/token" => self.redeem(authorization, &url::form_urlencoded::parse(body).into_owned().collect()),
            _ => (404, Value::Null),
        }
    }

    /// A code may be used again, so that only the node stands in the way of a replay.
    fn redeem(&self, authorization: &str, form: &HashMap<String, String>) -> (u16, Value) {
        let basic = format!("Basic {}", BASE64_STANDARD.encode("dx-auth:a%20secret%3A%20100%25%2B"));
        let expected =
            match self.discovery["token_endpoint_auth_methods_supported"] == json!(["client_secret_post"]) {
                true => ("", Some(SECRET)),
                false => (basic.as_str(), None),
            };
        if (authorization, form.get("client_secret").map(String::as_str)) != expected {
            return (401, json!({"error": "invalid_client"}));
        }
        let challenge = encoded(Sha256::digest(&form["code_verifier"]));
        match self.codes.get(&form["code"]) {
            Some((asked, token))
                if asked["code_challenge"] == challenge && asked["redirect_uri"] == form["redirect_uri"] =>
            {
                (200, json!({"id_token": token, "access_token": "access", "token_type": "Bearer"}))
            }
            _ => (400, json!({"error": "invalid_grant"})),
        }
    }
}

fn encoded(bytes: impl AsRef<[u8]>) -> String {
    BASE64_URL_SAFE_NO_PAD.encode(bytes)
}
