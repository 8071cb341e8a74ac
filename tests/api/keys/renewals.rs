//! A key lasts as long as the certificate that made it, or a renewal of that one.

use std::time::Duration;

use rcgen::{CertificateParams, KeyPair};

use super::*;
use crate::support::{Subject, eventually};

impl Exchange {
    /// Gives the renewal's holder, and its serial.
    async fn renew(&self, old: &Client) -> (Client, String) {
        let key = KeyPair::generate().unwrap();
        let csr = CertificateParams::default().serialize_request(&key).unwrap().pem().unwrap();
        let chain = old.post("/ca/v1/renew", json!({ "csr": csr })).await.ok()["certificate"].take();
        let new =
            Client::from_pem(self.app.port, &(chain.as_str().unwrap().to_owned() + &key.serialize_pem()));
        let serial =
            new.post("certificate-info", json!({})).await.ok()["serial"].as_str().unwrap().to_owned();
        (new, serial)
    }
}

async fn days_left(holder: &Client) -> Vec<i64> {
    holder.keys().await.iter().map(|key| days_until(&key["ends"])).collect()
}

#[tokio::test]
async fn only_an_unrevoked_renewal_of_its_own_certificate_prolongs_a_key() {
    let mut it = Exchange::with("").await;
    // A renewal lasts as long as the root, which is 30 days.
    it.arun = it.app.caller(Subject::person(ARUN, 2).ending_in(10 * 86_400));
    let key = it.arun.makes_key(json!({"days": 700})).await;
    let twin = it.app.twin().await;
    let days_of_a_token = async || {
        twin.client(it.arun.party()).keys().await;
        let granted = twin.with_key(&key).asks_for(it.id("air")).await.ok();
        (granted["expires-in"].as_i64().unwrap() + 43_200) / 86_400
    };
    assert_eq!(days_of_a_token().await, 10);
    it.renew(&it.app.consumer(ARUN)).await;
    it.renew(&it.app.caller(Subject::person(ARUN, 2).with("notice", "class:2;untrusted"))).await;
    it.app.run(&["ca", "issue", "--email", ARUN, "--class", "2", "--out", "other"]).await.ok();
    assert_eq!(days_left(&it.arun).await, [10]);

    let (first, first_serial) = it.renew(&it.arun).await;
    let (_, second_serial) = it.renew(&first).await;
    it.arun.makes_key(json!({"days": 700})).await;
    assert_eq!((days_left(&it.arun).await, days_of_a_token().await), (vec![30, 30], 30));
    it.arun.post("/ca/v1/revoke", json!({ "serial": first_serial })).await.ok();
    assert_eq!(days_left(&it.arun).await, [30, 30]);
    it.app.run(&["ca", "revoke", "--serial", &second_serial]).await.ok();
    assert_eq!((days_left(&it.arun).await, days_of_a_token().await), (vec![10, 10], 10));
    it.renew(&it.arun).await;
    assert_eq!((days_left(&it.arun).await, days_of_a_token().await), (vec![30, 30], 30));
    assert_eq!(
        it.app.sql("SELECT min(valid_until)::date - now()::date > 25 FROM credential_ends").await,
        "t"
    );
}

#[tokio::test]
async fn a_key_ends_when_its_certificate_expires_unrenewed() {
    let it = Exchange::with("").await;
    let twin = it.app.twin().await;
    let (mut makers, mut held) = (Vec::new(), Vec::new());
    for _ in 0..4 {
        let maker = it.app.caller(Subject::person(ARUN, 2).ending_in(8));
        let key = maker.makes_key(json!({})).await;
        twin.with_key(&key).gets_token(it.id("air")).await;
        let renewal = if makers.is_empty() { None } else { Some(it.renew(&maker).await.1) };
        held.push((it.token_by(&key).await, key));
        makers.push((maker, renewal));
    }
    let revoke =
        async |place: usize| it.arun.post("/ca/v1/revoke", json!({"serial": makers[place].1})).await.ok();
    revoke(1).await;
    eventually("the last certificate expires", async || {
        tokio::time::sleep(Duration::from_millis(100)).await;
        makers[3].0.post("certificate-info", json!({})).await.status == 401
    })
    .await;
    revoke(2).await;
    it.renew(&it.arun).await;
    for ((token, key), works) in held.iter().zip([false, false, false, true]) {
        assert_eq!(it.works(&twin, key, token).await, [works; 2]);
    }
    assert_eq!(it.arun.keys().await.len(), 1);
}
