//! OAuth clients, proxies in front, and gateways that cannot build headers.

mod balancers;
mod forward_auth;
mod forwarded;
mod ingresses;
mod intermediates;
mod libraries;
mod many_headers;
mod oauth;
pub mod programs;
mod signing_keys;

use base64::prelude::*;
use rcgen::KeyPair;
use reqwest::Method;
use serde_json::Value;

use crate::support::{Client, Party, Reply, Subject, TestApp, signing_key};

const ASHA: &str = "asha@city.example";
const ARUN: &str = "arun@uni.example";
const LIGHTS: &str = "rs.city.example/lights";

/// Not yet serving.
async fn signing(settings: &str) -> TestApp {
    let mut app = TestApp::prepare("oauth.signing_keys = ['signing.key']").await;
    app.configure(settings);
    app.write("signing.key", signing_key());
    app
}

/// Not yet serving; and the proxy that it believes.
async fn behind_a_proxy(settings: &str) -> (TestApp, Party) {
    let mut app =
        signing("proxy = { certificates = ['ingress.pem'], certificate_header = 'client-cert' }").await;
    app.configure(settings);
    let proxy = Party::self_signed(Subject::named("ingress"), KeyPair::generate().unwrap());
    app.write("ingress.pem", proxy.pem());
    (app, proxy)
}

impl Client {
    async fn sends_form(&self, path: &str, form: &[(&str, &str)]) -> Reply {
        Reply::to(self.request(Method::POST, path).form(form)).await
    }

    /// `field` is `scope` or `authorization_details`.
    async fn asks_by(&self, field: &str, value: &str) -> Reply {
        self.sends_form("/oauth/token", &[("grant_type", "client_credentials"), (field, value)]).await
    }

    async fn gets_signed_token(&self, scope: &str) -> String {
        self.asks_by("scope", scope).await.ok()["access_token"].as_str().unwrap().to_owned()
    }
}

/// 0 is a JWT's header, and 1 its claims.
fn part_of(token: &str, part: usize) -> Value {
    serde_json::from_slice(&BASE64_URL_SAFE_NO_PAD.decode(token.split('.').nth(part).unwrap()).unwrap())
        .unwrap()
}
