//! When an entry is live is defined twice: in SQL (`src/token/live.rs`) and in Rust (`stored.rs` and `assemble.rs`). Each
//! test puts a token into one state, and checks that both definitions find the same entries live.

use reqwest::Method;
use serde_json::json;

use super::{Exchange, hash, texts};
use crate::support::{Client, Reply};

const POLICIES: &str = "/dx/apd/acl/v1/policies";
const DELEGATIONS: &str = "/dx/apd/acl/v1/delegations";

/// The token's entries, in order. Asha provides `lights` and `water`, and Meena `cranes` and `ships`. An access policy
/// allows `water`, and rules allow the others. `ships` is added by an extension.
const ALL: [&str; 4] = ["lights", "cranes", "water", "ships"];

/// An exchange whose only token has the entries of `ALL`.
struct OneToken {
    it: Exchange,
    meena: Client,
    /// Arun, or his delegate.
    consumer: Client,
    token: String,
    access_policy: String,
    delegation: Option<String>,
}

impl OneToken {
    async fn of_the_consumer() -> Self {
        Self::issue(false).await
    }

    async fn of_a_delegate() -> Self {
        Self::issue(true).await
    }

    async fn issue(by_delegate: bool) -> Self {
        let it = Exchange::with_policy("all can access rs.city.example/lights").await;
        let meena = it.second_provider().await;
        let (water, cranes) = (it.asha.id("rs.city.example/water"), meena.id("rs.city.example/cranes"));
        let grant = json!({"userEmail": "arun@uni.example", "itemId": water, "itemType": "RESOURCE"});
        let access_policy = created(it.asha.post(POLICIES, json!({"request": [grant]})).await);
        let (mut consumer, mut delegation) = (it.arun.clone(), None);
        if by_delegate {
            let appointment = json!({"email": "deputy@uni.example", "role": "consumer"});
            delegation = Some(created(it.arun.post(DELEGATIONS, appointment).await));
            consumer = it.app.consumer("deputy@uni.example");
        }
        let ask = async |body| {
            let mut request = consumer.request(Method::POST, "token").json(&body);
            if by_delegate {
                request = request.header("on-behalf-of", "arun@uni.example");
            }
            Reply::to(request).await.ok()["token"].as_str().unwrap().to_owned()
        };
        let token = ask(json!({"request": [it.lights(), cranes, water]})).await;
        ask(json!({"request": meena.id("rs.city.example/ships"), "existing-token": token})).await;
        let issued = Self { it, meena, consumer, token, access_policy, delegation };
        // This also caches the token, so each test's change has to reach the cache.
        assert_eq!(issued.introspected().await, ALL);
        issued
    }

    fn provider_of(&self, name: &str) -> &Client {
        if ["lights", "water"].contains(&name) { &self.it.asha } else { &self.meena }
    }

    /// The names of the entries that an introspection shows.
    async fn introspected(&self) -> Vec<String> {
        let reply = self.it.server.introspects(&self.token).await;
        if reply.status == 403 {
            return Vec::new();
        }
        texts(&reply.ok()["request"], "id").iter().map(|id| id.rsplit('/').next().unwrap().into()).collect()
    }

    async fn revoked_by_provider(&self, provider: &Client) -> Reply {
        provider.post("token/revoke", json!({"token-hashes": [hash(&self.token)]})).await
    }

    async fn revoked_by_consumer(&self) -> Reply {
        self.consumer.post("token/revoke", json!({"tokens": [self.token]})).await
    }

    async fn update_row(&self, position: usize, assignment: &str) {
        self.it.app.sql(&format!("UPDATE token_entries SET {assignment} WHERE position = {position}")).await;
    }

    /// Adds a row to `rollbacks`, which revokes the tokens that were stored up to `until`.
    async fn roll_back(&self, until: &str) {
        let insert = format!("INSERT INTO rollbacks (revokes_until) SELECT {until} FROM token_entries");
        self.it.app.sql(&insert).await;
    }

    /// Checks that just the `expected` entries are live by both definitions. It ends by revoking them.
    async fn has_live(self, expected: &[&str]) {
        assert_eq!(self.introspected().await, expected, "introspection");
        for name in ALL {
            let id = json!({"id": format!("rs.city.example/{name}")});
            let who = self.provider_of(name).post("acl/who", id).await.ok();
            assert_eq!(who["live-tokens"], u8::from(expected.contains(&name)), "acl/who for {name}");
        }
        for (provider, names) in [(&self.it.asha, ["lights", "water"]), (&self.meena, ["cranes", "ships"])] {
            let is_live = names.iter().any(|name| expected.contains(name));
            let reach = provider.post("acl/reach", json!({"consumer": "arun@uni.example"})).await.ok();
            assert_eq!(reach["live-tokens"], u8::from(is_live), "acl/reach for {names:?}");
            let status = self.revoked_by_provider(provider).await.status;
            assert_eq!(status, if is_live { 200 } else { 400 }, "token/revoke for {names:?}");
        }
    }
}

fn created(reply: Reply) -> String {
    reply.ok()["results"][0]["id"].as_str().unwrap().to_owned()
}

async fn delete(owner: &Client, path: &str, id: &str) {
    Reply::to(owner.request(Method::DELETE, path).json(&json!({"id": id}))).await.expect(200);
}

#[tokio::test]
async fn an_untouched_token_is_live() {
    OneToken::of_the_consumer().await.has_live(&ALL).await;
    OneToken::of_a_delegate().await.has_live(&ALL).await;
}

#[tokio::test]
async fn its_consumer_ends_the_whole_token() {
    let token = OneToken::of_the_consumer().await;
    token.revoked_by_consumer().await.expect(200);
    token.has_live(&[]).await;
}

#[tokio::test]
async fn any_revoked_row_ends_the_whole_token() {
    for position in [0, 3] {
        let token = OneToken::of_the_consumer().await;
        token.update_row(position, "revoked = true").await;
        token.has_live(&[]).await;
    }
}

#[tokio::test]
async fn a_provider_ends_all_its_entries_and_no_others() {
    let token = OneToken::of_the_consumer().await;
    token.revoked_by_provider(&token.it.asha).await.expect(200);
    token.has_live(&["cranes", "ships"]).await;

    // The route flags a provider's first row, but an import may flag a later one.
    let token = OneToken::of_the_consumer().await;
    token.update_row(3, "part_revoked = true").await;
    token.has_live(&["lights", "water"]).await;
}

#[tokio::test]
async fn one_expired_row_ends_the_whole_token() {
    let token = OneToken::of_the_consumer().await;
    token.update_row(1, "expires_at = now() - interval '1 minute'").await;
    token.has_live(&[]).await;
}

#[tokio::test]
async fn a_token_without_its_first_row_is_ended() {
    let token = OneToken::of_the_consumer().await;
    token.it.app.sql("DELETE FROM token_entries WHERE position = 0").await;
    token.has_live(&[]).await;
}

#[tokio::test]
async fn a_deleted_access_policy_ends_only_its_entry() {
    for token in [OneToken::of_the_consumer().await, OneToken::of_a_delegate().await] {
        delete(&token.it.asha, POLICIES, &token.access_policy).await;
        token.has_live(&["lights", "cranes", "ships"]).await;
    }
}

#[tokio::test]
async fn a_deleted_delegation_ends_what_an_access_policy_gave_but_not_what_a_rule_gave() {
    let token = OneToken::of_a_delegate().await;
    delete(&token.it.arun, DELEGATIONS, token.delegation.as_ref().unwrap()).await;
    token.has_live(&["lights", "cranes", "ships"]).await;
}

#[tokio::test]
async fn a_rollback_ends_only_the_tokens_from_before_it() {
    let token = OneToken::of_the_consumer().await;
    token.roll_back("min(stored_at)").await;
    token.has_live(&[]).await;

    let token = OneToken::of_the_consumer().await;
    token.roll_back("min(stored_at) - interval '1 second'").await;
    token.has_live(&ALL).await;
}

#[tokio::test]
async fn a_consumer_may_name_a_rolled_back_token_which_is_not_counted() {
    let token = OneToken::of_the_consumer().await;
    token.roll_back("min(stored_at)").await;
    assert_eq!(token.revoked_by_consumer().await.ok()["num-tokens-revoked"], 0);
    token.has_live(&[]).await;
}
