//! A token is stored only if all that it rests on still holds.

use futures_util::future::join_all;
use reqwest::Method;
use serde_json::{Value, json};
use sqlx::Executor;

use super::Exchange;
use crate::support::{Client, Reply, TestApp, eventually, root};

const APD: &str = "/dx/apd/acl/v1";

impl Exchange {
    async fn until_statements_wait(&self, count: usize) {
        let waiting = "SELECT count(*) FROM pg_stat_activity WHERE datname = current_database() AND wait_event_type = 'Lock'";
        eventually("statements wait for locks", async || self.app.sql(waiting).await == count.to_string())
            .await;
    }

    /// The request is granted once. It is then decided again, and its fact is taken away before its commit.
    async fn refuses_when_overtaken(
        &self,
        ask: impl AsyncFn() -> Reply,
        take_away: impl Future<Output = Reply>,
    ) {
        ask().await.expect(200);
        let stored =
            "SELECT (SELECT count(*) FROM token_entries), (SELECT coalesce(sum(tokens), 0) FROM daily_counts)
                             + (SELECT coalesce(sum(cardinality(consumers)), 0) FROM queued_counts)";
        let before = self.app.sql(stored).await;
        let blocker = self.app.database().hold("LOCK token_entries IN SHARE MODE").await;
        let overtake = async {
            self.until_statements_wait(1).await;
            take_away.await.expect(200);
            drop(blocker);
        };
        tokio::join!(ask(), overtake).0.expect(403);
        assert_eq!(self.app.sql(stored).await, before);
    }

    async fn gives_access(&self) -> Value {
        let policy =
            json!({"userEmail": "arun@uni.example", "itemId": self.lights(), "itemType": "RESOURCE"});
        self.asha.post(&format!("{APD}/policies"), json!({"request": [policy]})).await.ok()["results"][0]
            .take()
    }
}

async fn deletes(client: &Client, what: &str, id: Value) -> Reply {
    Reply::to(client.request(Method::DELETE, &format!("{APD}/{what}")).json(&id)).await
}

fn membership() -> Value {
    json!({"consumer": "arun@uni.example", "group": "staff", "valid-till": 1})
}

#[tokio::test]
async fn a_new_policy_overtakes_a_token_and_an_extension() {
    let it = Exchange::open().await;
    let token = it.token().await;
    let close = || it.asha.post("acl/set", json!({"policy": "all can not access *"}));
    it.refuses_when_overtaken(async || it.ask().await, close()).await;
    it.asha.sets_policy("all can access *").await;
    it.refuses_when_overtaken(async || it.extend(&token, &it.lights()).await, close()).await;
}

#[tokio::test]
async fn a_change_of_groups_overtakes_a_token() {
    let it =
        Exchange::with_policy("all can not access * if consumer-in-group(staff); all can access *").await;
    it.refuses_when_overtaken(async || it.ask().await, it.asha.post("group/add", membership())).await;
    it.asha.sets_policy("all can access * if consumer-in-group(staff)").await;
    it.refuses_when_overtaken(async || it.ask().await, it.asha.post("group/delete", membership())).await;
}

#[tokio::test]
async fn deleting_a_delegation_or_an_access_policy_overtakes_a_token() {
    let it = Exchange::with_policy("all can access elsewhere").await;
    let (policy, dev) = (it.gives_access().await, it.app.consumer("dev@uni.example"));
    let appointment = json!({"email": "dev@uni.example", "role": "consumer"});
    let delegation = it.arun.post(&format!("{APD}/delegations"), appointment).await.ok()["results"][0].take();
    let as_delegate = async || {
        let request = dev.request(Method::POST, "token").header("on-behalf-of", "arun@uni.example");
        Reply::to(request.json(&json!({"request": it.lights()}))).await
    };
    it.refuses_when_overtaken(as_delegate, deletes(&it.arun, "delegations", delegation)).await;
    it.refuses_when_overtaken(async || it.ask().await, deletes(&it.asha, "policies", policy)).await;
}

#[tokio::test]
async fn revoking_its_certificate_overtakes_a_token() {
    let mut app = TestApp::prepare("ca = { certificate = 'root.pem', key = 'root.key' }").await;
    app.write("root.key", root().key_pem());
    app.restart().await;
    let it = Exchange::at(app);
    it.asha.sets_policy("all can access *").await;
    let revoke = it.arun.post("/ca/v1/revoke", json!({"serial": it.arun.party().serial()}));
    it.refuses_when_overtaken(async || it.ask().await, revoke).await;
}

#[tokio::test]
async fn a_change_waits_for_a_token_that_is_past_its_checks_so_that_revoke_all_finds_it() {
    let it = Exchange::with_policy("all can access * if consumer-in-group(staff)").await;
    it.asha.post("group/add", membership()).await.expect(200);
    it.app
        .sql(
            "CREATE FUNCTION pause() RETURNS trigger LANGUAGE plpgsql AS
                 $$ BEGIN PERFORM pg_advisory_xact_lock(7); RETURN NULL; END $$;
             CREATE TRIGGER pause AFTER INSERT ON token_entries EXECUTE FUNCTION pause()",
        )
        .await;
    let certificate = it.arun.post("certificate-info", json!({})).await.ok();
    let blocker = it.app.database().hold("SELECT pg_advisory_xact_lock(7)").await;
    let remove = async {
        it.until_statements_wait(1).await;
        it.asha.post("group/delete", membership()).await.expect(200);
        it.asha.post("token/revoke-all", certificate).await.ok()
    };
    let release = async {
        it.until_statements_wait(2).await;
        drop(blocker);
    };
    let (token, revoked, ()) = tokio::join!(it.token(), remove, release);
    assert_eq!(revoked["num-tokens-revoked"], 1);
    it.server.introspects(&token).await.expect(403);
}

#[tokio::test]
async fn a_locked_token_holds_up_only_its_own_extension() {
    let it = Exchange::open().await;
    let (token, lights) = (it.token().await, it.lights());
    let mut revoking = it.app.database().hold("UPDATE token_entries SET revoked = true").await;
    let others_go_on = async {
        for _ in 0..5 {
            it.token().await;
        }
        revoking.execute("COMMIT").await.unwrap();
    };
    tokio::join!(it.extend(&token, &lights), others_go_on).0.expect(403);
}

#[tokio::test]
async fn extensions_at_two_nodes_all_land() {
    let it = Exchange::open().await;
    let (token, twin) = (it.token().await, it.app.twin().await);
    let clients = [it.arun.clone(), twin.client(it.arun.party())];
    let mut ids: Vec<_> = (0..24).map(|n| it.asha.id(&format!("rs.city.example/{n}"))).collect();
    let extend = |(client, id): (&Client, &String)| {
        let (client, body) = (client.clone(), json!({"request": id, "existing-token": token}));
        async move { client.post("token", body).await.expect(200) }
    };
    join_all(clients.iter().cycle().zip(&ids).map(extend)).await;
    ids.push(it.lights());
    let mut held = it.ids_in(&token).await;
    held.sort();
    ids.sort();
    assert_eq!(held, ids);
}

#[tokio::test]
async fn a_request_that_got_503_behind_a_lock_uses_up_no_count() {
    let it = Exchange::with_policy("all can access * if tokens_per_day < 1").await;
    let blocker = it.app.database().hold("SELECT pg_advisory_xact_lock(1, 1)").await;
    it.ask().await.expect(503);
    it.until_statements_wait(0).await;
    drop(blocker);
    it.ask().await.expect(200);
}

#[tokio::test]
async fn a_providers_revocation_keeps_one_that_a_suspension_made_meanwhile() {
    let it = Exchange::open().await;
    let (token, bela) = (it.token().await, it.app.provider("bela@transit.example"));
    bela.sets_policy("all can access *").await;
    let more = json!({"request": bela.id("rs.city.example/buses"), "existing-token": token});
    it.arun.post("token", more).await.expect(200);
    // A suspension marks the first row of each request, without the lock on the token's first row.
    let mut suspension =
        it.app.database().hold("UPDATE token_entries SET revoked = true WHERE position = 1").await;
    let hash = it.app.sql("SELECT encode(token_hash, 'hex') FROM token_entries WHERE position = 1").await;
    let overtake = async {
        it.until_statements_wait(1).await;
        suspension.execute("COMMIT").await.unwrap();
    };
    tokio::join!(bela.post("token/revoke", json!({"token-hashes": [hash]})), overtake).0.expect(200);
    assert_eq!(it.app.sql("SELECT revoked, part_revoked FROM token_entries WHERE position = 1").await, "t|t");
}
