//! A delegate's use, and its delegator's quotas.

use base64::prelude::{BASE64_URL_SAFE_NO_PAD, Engine};
use chrono::Utc;
use reqwest::Method;
use serde_json::{Value, json};

use super::{ARUN, Exchange, POLICIES};
use crate::support::{Reply, eventually, root};

pub(super) const BOT: &str = "bot@uni.example";
pub(super) const DELEGATIONS: &str = "/dx/apd/acl/v1/delegations";

impl Exchange {
    /// Gives the delegation's id.
    pub(super) async fn appoints_bot(&self) -> Value {
        self.arun.post(DELEGATIONS, json!({"email": BOT, "role": "consumer"})).await.ok()["results"][0].take()
    }

    pub(super) async fn delegated_token(&self, names: impl IntoIterator<Item = impl AsRef<str>>) -> String {
        let ids = Vec::from_iter(names.into_iter().map(|name| self.id(name.as_ref())));
        let request = self.app.consumer(BOT).request(Method::POST, "token").header("on-behalf-of", ARUN);
        Reply::to(request.json(&json!({ "request": ids }))).await.ok()["token"].as_str().unwrap().into()
    }
}

/// Arun has an access policy with a quota. Gives his own token for `ward/a`, and his delegate's.
async fn with_a_delegate() -> (Exchange, String, String) {
    let it = Exchange::with_policy("nobody@uni.example can access *").await;
    let grant = json!({"userEmail": ARUN, "itemId": it.id("ward"), "itemType": "RESOURCE_GROUP", "quota": "9 calls a day, 1 kB a day"});
    it.asha.post(POLICIES, json!({ "request": [grant] })).await.ok();
    it.appoints_bot().await;
    let (delegated, own) = (it.delegated_token(["ward/a"]).await, it.token(&["ward/a"]).await);
    (it, own, delegated)
}

#[tokio::test]
async fn a_delegates_call_names_its_delegator_takes_from_its_quota_and_is_reported_once() {
    let (it, own, delegated) = with_a_delegate().await;
    let reply = it.server.introspects(&delegated).await.ok();
    assert_eq!(
        [&reply["consumer"], &reply["on-behalf-of"], &reply["request"][0]["on-behalf-of"]],
        [BOT, ARUN, ARUN]
    );
    assert_eq!(it.oauth_introspect(&delegated).await["on-behalf-of"], ARUN);
    assert_eq!(it.authorize(&delegated, "ward/a").await.expect(200).header("x-on-behalf-of"), Some(ARUN));
    assert_eq!(it.left(&own).await, json!([[5, 1000]]));
    let rows = it.usage(json!({"by": ["consumer"]})).await.ok()["rows"].take();
    assert_eq!([&rows[0]["calls"], &rows[1]["calls"]], [1, 3]);
}

#[tokio::test]
async fn a_record_counts_for_a_delegator_only_if_a_token_bears_that_out() {
    let (it, own, delegated) = with_a_delegate().await;
    let reports = async |name, bytes: u32, delegator: Option<&str>| {
        it.report(&[it.record(name, json!({"consumer": BOT, "bytes": bytes, "on-behalf-of": delegator}))])
            .await
            .ok();
        it.left(&own).await[0][1].take()
    };
    assert_eq!(reports("ward/a", 1, None).await, 999);
    assert_eq!(reports("ward/b", 2, None).await, 999);
    assert_eq!(reports("ward/b", 4, Some(ARUN)).await, 999);
    assert_eq!(reports("ward/a", 8, Some("bela@uni.example")).await, 991);
    it.app.consumer(BOT).post("token/revoke", json!({ "tokens": [delegated] })).await.ok();
    assert_eq!(reports("ward/a", 16, None).await, 975);
}

#[tokio::test]
async fn a_record_that_names_one_of_two_delegators_spares_the_other() {
    let (it, bela) = (Exchange::with_policy("all can access * up to 1 kB a day").await, "bela@uni.example");
    let for_bela = it.app.consumer(BOT).request(Method::POST, "token").header("on-behalf-of", bela);
    it.app.consumer(bela).post(DELEGATIONS, json!({"email": BOT, "role": "consumer"})).await.ok();
    Reply::to(for_bela.json(&json!({"request": it.id("a")}))).await.ok();
    it.appoints_bot().await;
    it.delegated_token(["a"]).await;
    let record =
        |bytes, named| it.record("a", json!({"consumer": BOT, "bytes": bytes, "on-behalf-of": named}));
    it.report(&[record(1, Some(ARUN)), record(2, Some(bela)), record(4, None)]).await.ok();
    assert_eq!(
        [it.bytes_left(ARUN).await, it.bytes_left(bela).await, it.bytes_left(BOT).await],
        [995, 994, 993]
    );
}

#[tokio::test]
async fn a_signed_token_names_its_delegator_whose_quota_it_spends_after_the_delegation() {
    let it = Exchange::with_policy(&format!("{ARUN} can access * up to 1 kB a day; all can access *")).await;
    let (delegation, bot) = (it.appoints_bot().await, it.app.consumer(BOT));
    let form = [("grant_type", "client_credentials"), ("scope", &it.id("a"))];
    let request = bot.request(Method::POST, "/oauth/token").header("on-behalf-of", ARUN).form(&form);
    let (reply, before) = (Reply::to(request).await.ok(), Utc::now());
    let claims =
        BASE64_URL_SAFE_NO_PAD.decode(reply["access_token"].as_str().unwrap().split('.').nth(1).unwrap());
    let claims: Value = serde_json::from_slice(&claims.unwrap()).unwrap();
    assert_eq!([&claims["sub"], &claims["on-behalf-of"]], [BOT, ARUN]);

    Reply::to(bot.request(Method::DELETE, DELEGATIONS).json(&delegation)).await.ok();
    let records = [
        json!({"consumer": BOT, "bytes": 1, "at": before}),
        json!({"consumer": BOT, "bytes": 2}),
        json!({"consumer": BOT, "bytes": 4, "at": Utc::now(), "on-behalf-of": ARUN}),
        json!({"consumer": BOT, "bytes": 8, "at": Utc::now()}),
    ];
    it.report(&records.map(|fields| it.record("a", fields))).await.ok();
    assert_eq!(it.bytes_left(ARUN).await, 993);
}

#[tokio::test]
async fn what_a_rule_gave_a_former_delegate_neither_names_nor_charges_nor_shows_its_delegator() {
    for is_deleted in [true, false] {
        let policy = format!(
            "{ARUN} can access * up to 9 calls a day, 1 kB a day; {BOT} can access * up to 50 calls a day"
        );
        let it = Exchange::with("trust.crls = ['list.pem']", &policy).await;
        let delegation = it.appoints_bot().await;
        let (arun, bot, asha) =
            (it.app.consumer(ARUN), it.app.consumer(BOT), it.app.provider("asha@city.example"));
        let delegated = it.delegated_token(["a"]).await;
        assert_eq!(it.left(&delegated).await, json!([[49, 8, 1000]]));
        let (of_arun, of_bot) = ("of 9 calls per day", "of 50 calls per day");
        let filtered = format!("/console/usage?consumer={ARUN}");
        for (reader, path) in [(&arun, "/console/usage"), (&asha, &filtered)] {
            let page = reader.get(path).await.expect(200).text();
            assert!(page.contains("8 calls left") && !page.contains(of_bot), "{page}");
        }
        assert!(bot.get("/console/usage").await.text().contains(of_arun));

        if is_deleted {
            Reply::to(it.arun.request(Method::DELETE, DELEGATIONS).json(&delegation)).await.ok();
        } else {
            it.app.write("list.pem", root().crl(&[it.arun.party()]));
            eventually("the list is read", async || it.arun.get(DELEGATIONS).await.status == 403).await;
        }
        let reply = it.server.introspects(&delegated).await.ok();
        assert!(!reply.to_string().contains(ARUN), "{reply}");
        assert_eq!(it.oauth_introspect(&delegated).await.get("on-behalf-of"), None);
        it.authorize(&delegated, "a").await.expect(200);
        it.report(&[it.record("a", json!({"consumer": BOT, "bytes": 7, "at": Utc::now()}))]).await.ok();
        assert_eq!(it.left(&delegated).await, json!([[45]]));
        // The time of another CA's revocation is not known, so the record may be from before it.
        let bytes_left = if is_deleted { 1000 } else { 993 };
        assert_eq!(it.left(&arun.gets_token(it.id("a")).await).await, json!([[7, bytes_left]]));
        let page = bot.get("/console/usage").await.text();
        assert!(page.contains(of_bot) && !page.contains(of_arun), "{page}");
    }
}

#[tokio::test]
async fn records_meet_many_patterns_exactly_and_all_count_once_those_are_too_costly() {
    let (it, own, _) = with_a_delegate().await;
    let record = |n| it.record(&format!("ward/{n}/x"), json!({"consumer": BOT, "bytes": 1}));
    let records = Vec::from_iter((0..400).chain([7, 7]).map(record));
    it.delegated_token((0..1000).step_by(4).map(|n| format!("ward/{n}/*"))).await;
    it.delegated_token(["ward/*7/x", "ward/7/x", "ward/39"]).await;
    it.report(&records).await.ok();
    assert_eq!(it.left(&own).await[0][1], 1000 - 100 - 40 - 2);

    for hundred in 0..8 {
        it.delegated_token((0..100).map(|n| format!("ward/*/{}/{hundred}/{n}", "y".repeat(100)))).await;
    }
    it.report(&records).await.ok();
    assert_eq!(it.left(&own).await[0][1], 858 - 402);
}

#[tokio::test]
async fn past_two_thousand_patterns_all_of_a_delegates_records_count() {
    let (it, own, _) = with_a_delegate().await;
    for part in 0..4 {
        it.delegated_token((0..500).map(|n| format!("ward/{part}/{n}/*"))).await;
    }
    let records = [it.record("ward/b", json!({"consumer": BOT, "bytes": 1}))];
    it.report(&records).await.ok();
    assert_eq!(it.left(&own).await[0][1], 1000);
    it.delegated_token(["ward/last/*"]).await;
    it.report(&records).await.ok();
    assert_eq!(it.left(&own).await[0][1], 999);
}
