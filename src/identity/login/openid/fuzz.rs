//! Fuzzes what reads a provider's answers, and the cookie of an attempt.

use aws_lc_rs::rand::SystemRandom;
use aws_lc_rs::signature::{ECDSA_P256_SHA256_FIXED_SIGNING, EcdsaKeyPair, KeyPair};
use base64::prelude::*;
use chrono::DateTime;
use serde_json::{Value, json};

use super::attempt::Attempt;
use super::discovery::Discovery;
use super::id_token::{GOOGLE, IdToken};
use super::keys::KeySet;
use super::person::Person;
use super::replies::{Callback, Object, Tokens, object};
use crate::config::OpenIdSettings;
use crate::identity::login::return_path::ReturnPath;
use crate::support::fuzz;

const ISSUER: &str = "https://id.city.example";
const PIECES: [&str; 14] = [
    "{",
    "}",
    "[",
    "]",
    "\"",
    ",",
    ":",
    ".",
    "null",
    "false",
    "1e999",
    "\\u0000",
    "\\ud800",
    "http://127.0.0.1",
];

fn settings() -> OpenIdSettings {
    let settings = json!({"id": "staff", "name": "Staff", "issuer": ISSUER, "client_id": "dx", "client_secret": "s",
                          "domains": ["city.example", "gmail.com"]});
    serde_json::from_value(settings).unwrap()
}

fn claims() -> Value {
    json!({"iss": ISSUER, "sub": "7", "aud": ["dx", "b"], "azp": "dx", "exp": 2000, "nbf": 900, "nonce": "n",
           "email": "asha@city.example", "email_verified": true, "hd": "city.example", "given_name": "Asha"})
}

fn parsed(value: &Value) -> Object {
    value.as_object().unwrap().clone()
}

fn encoded(bytes: impl AsRef<[u8]>) -> String {
    BASE64_URL_SAFE_NO_PAD.encode(bytes)
}

/// A key set, and a token that its first key has signed.
fn keys_and_token() -> (Value, String) {
    let key = EcdsaKeyPair::generate(&ECDSA_P256_SHA256_FIXED_SIGNING).unwrap();
    let (x, y) = key.public_key().as_ref()[1..].split_at(32);
    let keys = json!({"keys": [{"kty": "EC", "crv": "P-256", "kid": "a", "use": "sig", "x": encoded(x), "y": encoded(y)},
                               {"kty": "RSA", "key_ops": ["verify"], "n": encoded([0xc5; 256]), "e": "AQAB"}]});
    let signed = format!("{}.{}", encoded(r#"{"alg":"ES256","kid":"a"}"#), encoded(claims().to_string()));
    (keys, format!("{signed}.{}", encoded(key.sign(&SystemRandom::new(), signed.as_bytes()).unwrap())))
}

#[test]
fn fuzz_discovery_documents() {
    let good = json!({"issuer": ISSUER, "authorization_endpoint": "https://id.city.example/a?b=c",
        "token_endpoint": "https://id.city.example/t", "jwks_uri": "https://keys.example/k",
        "userinfo_endpoint": "https://id.city.example/u", "scopes_supported": ["openid"],
        "token_endpoint_auth_methods_supported": ["client_secret_post"]});
    assert!(Discovery::read(&parsed(&good), ISSUER).is_ok());
    fuzz::run(&[good.to_string()], &PIECES, |bytes| {
        if let Some(Ok(read)) = object(bytes).map(|document| Discovery::read(&document, ISSUER)) {
            let urls = [read.authorization_endpoint, read.token_endpoint, read.jwks_uri];
            assert!(urls.into_iter().chain(read.userinfo_endpoint).all(|url| url.scheme() == "https"));
        }
    });
}

#[test]
fn fuzz_key_sets() {
    let (keys, token) = keys_and_token();
    let by_rsa = format!("{}.{}.{}", encoded(r#"{"alg":"PS256"}"#), encoded("{}"), encoded([7; 256]));
    fuzz::run(&[keys.to_string()], &PIECES, |bytes| {
        if let Some(Ok(keys)) = object(bytes).map(|document| KeySet::read(&document)) {
            keys.has_signed(&IdToken::parse(&token).unwrap());
            assert!(!keys.has_signed(&IdToken::parse(&by_rsa).unwrap()));
        }
    });
}

#[test]
fn fuzz_token_replies() {
    let (keys, good) = keys_and_token();
    let keys = KeySet::read(&parsed(&keys)).unwrap();
    assert!(keys.has_signed(&IdToken::parse(&good).unwrap()));
    fuzz::run(&[json!({"id_token": good, "access_token": "a"}).to_string()], &PIECES, |bytes| {
        if let Some(Ok(Tokens { id_token, .. })) = object(bytes).map(|reply| Tokens::read(&reply)) {
            assert_eq!(
                IdToken::parse(&id_token).is_ok_and(|token| keys.has_signed(&token)),
                id_token == good
            );
        }
    });
}

#[test]
fn fuzz_claims_and_user_info() {
    let (settings, now) = (settings(), DateTime::from_timestamp(1000, 0).unwrap());
    fuzz::run(&[claims().to_string()], &PIECES, |bytes| {
        let token = format!("{}.{}.", encoded(r#"{"alg":"RS256"}"#), encoded(bytes));
        let by_token = IdToken::parse(&token).and_then(|token| token.into_claims(&settings, "n", now));
        let by_token = by_token.and_then(|(_, claims)| Person::read(&claims, None, &settings));
        let by_user_info = Person::read(&parsed(&json!({"sub": "7"})), object(bytes).as_ref(), &settings);
        for person in [by_token, by_user_info].into_iter().flatten() {
            assert_eq!(person.email.domain(), "city.example");
            assert_eq!(object(bytes).unwrap()["email_verified"], true);
        }
    });
}

#[test]
fn fuzz_callbacks_and_cookies() {
    let now = DateTime::from_timestamp(1000, 0).unwrap();
    let attempt = Attempt::new(&ReturnPath::or_home("/console/tokens?q=1"), now);
    fuzz::run(&[attempt.encode(), "access_denied".into(), ISSUER.into()], &["_", "-", "A", "<b>"], |bytes| {
        let text = String::from_utf8_lossy(bytes);
        if let Some(read) = Attempt::decode(&text) {
            assert_eq!(read.state("staff") == attempt.state("staff"), read.encode() == attempt.encode());
            assert!(read.return_path().as_str().starts_with("/console"));
            read.is_live(now);
        }
        let callback = Callback { code: Some("c"), issuer: Some(&text), error: None };
        assert_eq!(callback.code(ISSUER, true).is_ok(), text == ISSUER);
        let callback = Callback { code: Some(&text), issuer: None, error: Some(&text) };
        assert!(!callback.code(ISSUER, false).unwrap_err().contains('<'));
    });
}

#[test]
fn a_google_account_must_be_the_organisations_own() {
    let google = OpenIdSettings { issuer: GOOGLE.into(), ..settings() };
    let is_accepted = |email: &str, hd: Value| {
        Person::read(&parsed(&json!({"email": email, "email_verified": true, "hd": hd})), None, &google)
            .is_ok()
    };
    assert!(
        is_accepted("asha@city.example", json!("city.example")) && is_accepted("asha@gmail.com", Value::Null)
    );
    assert!(
        !is_accepted("asha@city.example", Value::Null)
            && !is_accepted("asha@city.example", json!("b.example"))
    );
}

#[test]
fn a_provider_elsewhere_names_no_endpoint_on_this_machine() {
    let document = json!({"issuer": ISSUER, "authorization_endpoint": ISSUER, "jwks_uri": ISSUER,
                          "token_endpoint": "https://localhost/token"});
    assert!(Discovery::read(&parsed(&document), ISSUER).is_err_and(|why| why.contains("token_endpoint")));
}
