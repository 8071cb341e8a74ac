//! Access policies that are changed without being replaced.

use super::*;

impl Cast {
    async fn changes(&self, policy: &Value, terms: Value) -> Reply {
        self.asha.sends(Method::PUT, POLICIES, with(policy.clone(), terms)).await
    }

    async fn entry_of_a_new_token(&self, name: &str) -> (String, Value) {
        let token = self.token(name).await;
        let entry = self.server.introspects(&token).await.ok()["request"][0].take();
        (token, entry)
    }
}

fn in_minutes(minutes: i64) -> String {
    (Utc::now() + TimeDelta::minutes(minutes)).to_rfc3339()
}

#[tokio::test]
async fn only_tighter_terms_revoke_and_only_the_tokens_that_have_looser_ones() {
    let app = TestApp::start().await;
    let twin = app.twin().await;
    let (cast, elsewhere) = (Cast::of(&app, ASHA), Cast::of(&twin, ASHA));
    let policy = cast.given("a", json!({"quota": "100 calls per day", "constraints": {"rows": 1}})).await;
    cast.given("other", json!({})).await;
    let other = cast.token("other").await;
    for (terms, revokes) in [
        (json!({"expiryTime": in_minutes(100_000)}), false),
        (json!({"expiryTime": in_minutes(90)}), false),
        (json!({"quota": "200 calls per day"}), false),
        (json!({"constraints": {"rows": 1}}), false),
        (json!({"quota": null}), false),
        (json!({"quota": "1 GB per month"}), true),
        (json!({"expiryTime": in_minutes(30)}), true),
        (json!({"constraints": {"rows": 2}}), true),
    ] {
        let (token, _) = elsewhere.entry_of_a_new_token("a").await;
        cast.changes(&policy, terms.clone()).await.ok();
        assert_eq!(elsewhere.is_live(&token).await, !revokes, "{terms}");
    }
    // That node had the old constraints in its cache.
    let (_, entry) = elsewhere.entry_of_a_new_token("a").await;
    assert_eq!(
        (&entry["constraints"], &entry["quotas"][0]["limit"]),
        (&json!({"rows": 2}), &json!(1_000_000_000))
    );
    assert!(cast.is_live(&other).await);

    for fault in [
        json!({}),
        json!({"expiryTime": in_minutes(-1)}),
        json!({"quota": "lots"}),
        json!({"itemType": "RESOURCE_GROUP"}),
    ] {
        cast.changes(&policy, fault).await.expect(400);
    }
    Cast::of(&app, "zoya@city.example").changes(&policy, json!({"quota": null})).await.expect(403);
    cast.asha.sends(Method::DELETE, POLICIES, policy.clone()).await.ok();
    cast.changes(&policy, json!({"expiryTime": in_minutes(90)})).await.expect(400);
    assert!(!cast.reaches("a").await);
}

#[tokio::test]
async fn a_wildcard_token_follows_the_narrower_grants_within_it() {
    let app = TestApp::start().await;
    let cast = Cast::of(&app, ASHA);
    let (wide, narrow) = (|more| grant(ARUN, "ward", more), |more| grant(ARUN, "ward/7", more));
    let beneath = json!({"beneath": true});
    cast.apply(json!({"grants": [wide(beneath.clone()), narrow(json!({}))]})).await.ok();
    let [all, eighth, itself] =
        [cast.token("ward/*").await, cast.token("ward/8").await, cast.token("ward").await];

    let limited = narrow(json!({"quota": "5 calls per day"}));
    assert_eq!(cast.apply(json!({"grants": [wide(beneath), limited]})).await.ok()["num-tokens-revoked"], 1);
    assert!(!cast.is_live(&all).await && cast.is_live(&eighth).await);
    let not_beneath = json!({"grants": [wide(json!({})), limited]});
    cast.apply(with(not_beneath.clone(), json!({"revoke-tokens": false}))).await.ok();
    assert!(cast.is_live(&eighth).await);
    let again = cast.apply(with(not_beneath, json!({"revoke-tokens": true}))).await.ok();
    assert_eq!((&again["changed"], &again["num-tokens-revoked"]), (&json!(false), &json!(1)));
    assert!(!cast.is_live(&eighth).await && cast.is_live(&itself).await);
}

#[tokio::test]
async fn a_renewal_changes_the_grant_that_is_held() {
    let app = TestApp::start().await;
    let cast = Cast::of(&app, ASHA);
    let terms = json!({"expiryTime": format!("{}T23:59:59", day(30)), "quota": "5 calls per day"});
    let (policy, token) = (cast.given("a", terms).await, cast.token("a").await);
    let asked = json!({"itemId": cast.id("a"), "itemType": "RESOURCE"});
    assert!(cast.arun.post(REQUESTS, asked.clone()).await.expect(409).text().contains("renewal"));
    let renewal = with(asked, json!({"renewal": true}));
    cast.arun.post(REQUESTS, with(renewal.clone(), json!({"itemType": "RESOURCE_GROUP"}))).await.expect(409);

    for (terms, days, quota) in
        [(json!({}), 42, "5 calls per day"), (json!({"quota": "9 calls per day"}), 42, "9 calls per day")]
    {
        let request = cast.arun.post(REQUESTS, renewal.clone()).await.ok()["results"][0]["id"].take();
        assert_eq!(cast.asha.get(REQUESTS).await.ok()["results"][0]["renewal"], true);
        let answer = with(json!({"requestId": request, "status": "granted"}), terms);
        assert_eq!(cast.asha.sends(Method::PUT, REQUESTS, answer).await.ok()["results"], json!([policy]));
        assert_eq!(
            cast.asha.access().await["grants"],
            json!([grant(ARUN, "a", json!({"until": day(days), "quota": quota}))])
        );
    }
    assert!(cast.is_live(&token).await);

    // The terms that are left out stay even if the grant has ended before the answer.
    let request = cast.arun.post(REQUESTS, renewal).await.ok()["results"][0]["id"].take();
    cast.asha.sends(Method::DELETE, POLICIES, policy).await.ok();
    let answer =
        json!({"requestId": request, "status": "granted", "expiryAt": format!("{}T23:59:59", day(100))});
    cast.asha.sends(Method::PUT, REQUESTS, answer).await.ok();
    assert_eq!(
        cast.asha.access().await["grants"],
        json!([grant(ARUN, "a", json!({"quota": "9 calls per day"}))])
    );
}
