//! What resource servers and providers are told of a token.

use percent_encoding::{NON_ALPHANUMERIC, utf8_percent_encode};
use reqwest::Method;
use serde_json::{Value, json};
use sha2::{Digest, Sha256};

use super::run::{Run, Who};
use super::team::TO_READ;
use super::world::{APIS, Entry, HOSTS, NAMES, matches};

pub fn hash(token: &str) -> String {
    hex::encode(Sha256::digest(token))
}

impl Run<'_> {
    /// The live entries on a host, and its server token.
    fn at_host(&self, token: usize, host: usize) -> (Vec<Entry>, Option<String>) {
        let token = &self.world.tokens[token];
        let server_token = token.server_tokens.get(HOSTS[host]);
        let live = self
            .world
            .live_entries(token)
            .into_iter()
            .filter(|it| it.host() == HOSTS[host] && server_token.is_some());
        (live.cloned().collect(), server_token.and_then(Value::as_str).map(str::to_owned))
    }

    pub async fn introspect(&mut self, token: usize) {
        for host in 0..HOSTS.len() {
            let (live, server_token) = self.at_host(token, host);
            let body = json!({"token": self.world.tokens[token].text, "server-token": server_token});
            let reply = self.post(Who::Server(host), "token/introspect", body).await;
            let reply = reply.expect(if live.is_empty() { 403 } else { 200 }).json();
            let shown =
                reply["request"].as_array().into_iter().flatten().map(|it| it["id"].as_str().unwrap());
            assert_eq!(
                Vec::from_iter(shown),
                Vec::from_iter(live.iter().map(|it| self.id(it.provider, &it.resource)))
            );
            self.world.tokens[token].introspected_for.extend(live.iter().map(|entry| entry.provider));
        }
    }

    /// Mostly for something that the token names.
    pub async fn authorize(&mut self, token: usize) {
        let named = self.pick(&self.world.tokens[token].entries.clone());
        let (resource, api) = match self.below(4) {
            0 => (self.resource(&NAMES), self.below(APIS.len())),
            _ => self.pick(&named.parts()),
        };
        let host = HOSTS.iter().position(|host| resource.starts_with(&format!("{host}/"))).unwrap();
        let holder = self.world.holder(token);
        let other = self.certificate(|it| it.owner == holder);
        // A key's token must not pass for one of the certificate that made the key.
        let own = self.world.keys.get(&named.certificate).map_or(named.certificate, |key| key.maker);
        let certificate = self.pick(&[None, Some(own), Some(other)]);
        let (live, server_token) = self.at_host(token, host);
        let is_covered = live.iter().any(|entry| {
            entry.provider == named.provider
                && matches(&entry.resource, &resource)
                && entry.api.is_none_or(|granted| granted == api)
                && certificate.is_none_or(|shown| shown == entry.certificate)
        });
        let pem =
            certificate.map(|it| utf8_percent_encode(&self.party(it).pem(), NON_ALPHANUMERIC).to_string());
        let headers = [
            ("token", self.world.tokens[token].text.clone()),
            ("server-token", server_token.unwrap_or_default()),
            ("x-resource-id", self.id(named.provider, &resource)),
            ("x-api", self.spelling(api).into()),
            ("x-original-method", "GET".into()),
            ("x-client-certificate", pem.unwrap_or_default()),
        ];
        let reply = self.call(Who::Server(host), Method::GET, "authorize", &headers, Value::Null).await;
        reply.expect(if is_covered { 200 } else { 403 });
        self.world.tokens[token].introspected_for.extend(is_covered.then_some(named.provider));
    }

    pub async fn audit_row(&mut self, token: &str, provider: usize) -> Option<Value> {
        let audit = self
            .for_provider(provider, TO_READ, (Method::POST, "audit/tokens"), json!({"hours": 1, "limit": 24}))
            .await
            .ok();
        audit["as-provider"].as_array().unwrap().iter().find(|row| row["token-hash"] == hash(token)).cloned()
    }

    pub async fn audit(&mut self, token: usize, provider: usize) {
        let row = self.audit_row(&self.world.tokens[token].text.clone(), provider).await;
        let token = &self.world.tokens[token];
        let own = token.entries.iter().filter(|entry| entry.provider == provider).count();
        let is_live = self.world.live_entries(token).iter().any(|entry| entry.provider == provider);
        assert_eq!(
            row.map(|row| json!([
                row["request"].as_array().unwrap().len(),
                row["revoked"],
                row["introspected"]
            ])),
            (own > 0).then(|| json!([own, !is_live, token.introspected_for.contains(&provider)]))
        );
    }
}
