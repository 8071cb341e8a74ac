//! What a node caches, and how it learns that it no longer holds.

use serde_json::json;

use super::Exchange;

impl Exchange {
    /// Changes the database as no node will hear of.
    async fn changes_unlogged(&self, table: &str, statement: &str) {
        let triggers = |state| format!("ALTER TABLE {table} {state} TRIGGER USER");
        self.app.sql(&format!("{}; {statement}; {}", triggers("DISABLE"), triggers("ENABLE"))).await;
    }

    /// Tokens that are cached as live, though they are revoked. One that is refused has been read again.
    async fn stale_tokens(&self) -> [String; 2] {
        let tokens = [self.token().await, self.token().await];
        for token in &tokens {
            self.server.introspects(token).await.expect(200);
        }
        self.changes_unlogged("token_entries", "UPDATE token_entries SET revoked = true").await;
        tokens
    }

    async fn accepted(&self, tokens: &[String; 2]) -> usize {
        let replies =
            futures_util::future::join_all(tokens.iter().map(|token| self.server.introspects(token))).await;
        replies.iter().filter(|reply| reply.status == 200).count()
    }
}

#[tokio::test]
async fn a_revocation_leaves_other_tokens_in_the_cache() {
    let it = Exchange::open().await;
    let tokens = it.stale_tokens().await;
    it.arun.post("token/revoke", json!({"tokens": [it.token().await]})).await.expect(200);
    // One may share its slot with the revoked token.
    assert!(it.accepted(&tokens).await > 0);
}

#[tokio::test]
async fn the_node_that_issued_a_token_tells_of_it_as_one_that_reads_it_does() {
    let it = Exchange::open().await;
    let twin = it.app.twin().await;
    let detailed =
        json!({"id": it.lights(), "apis": ["/b", "/a"], "method": "get", "body": {"z": 1.50, "a": "é"}});
    for request in [json!(it.lights()), json!([detailed, it.lights(), it.asha.id("rs.port.example/tides")])] {
        let issued = it.arun.asks_for(request).await.ok();
        let asked =
            json!({"token": issued["token"], "server-token": issued["server-token"]["rs.city.example"]});
        let here = it.server.post("token/introspect", asked.clone()).await.ok();
        assert_eq!(here, twin.resource_server("rs.city.example").post("token/introspect", asked).await.ok());
    }
}

#[tokio::test]
async fn a_token_that_shares_its_entry_with_others_is_told_of_whole_marked_once_and_revoked_at_once() {
    let it = Exchange::open().await;
    let twin = it.app.twin().await;
    let (earlier, token) = (it.token().await, it.token().await);
    let here = it.server.introspects(&token).await.ok();
    assert_eq!(here, twin.resource_server("rs.city.example").introspects(&token).await.ok());

    assert_eq!(it.app.sql("DELETE FROM introspected_tokens RETURNING position").await, "0");
    assert_eq!(it.server.introspects(&token).await.ok(), here);
    assert_eq!(it.app.sql("SELECT count(*) FROM introspected_tokens").await, "0");

    twin.client(it.arun.party()).post("token/revoke", json!({"tokens": [token]})).await.expect(200);
    it.server.introspects(&token).await.expect(403);
    it.server.introspects(&earlier).await.expect(200);
}

#[tokio::test]
async fn a_token_revoked_elsewhere_before_its_first_introspection_is_refused_and_gets_no_mark() {
    let it = Exchange::open().await;
    let twin = it.app.twin().await;
    let (revoked, live) = (it.token().await, it.token().await);
    twin.client(it.arun.party()).post("token/revoke", json!({"tokens": [revoked]})).await.expect(200);
    it.server.introspects(&revoked).await.expect(403);
    assert_eq!(it.app.sql("SELECT count(*) FROM introspected_tokens").await, "0");

    twin.provider("meena@port.example").sets_policy("all can access *").await;
    it.server.introspects(&live).await.expect(200);
    assert_eq!(it.app.sql("SELECT count(*) FROM introspected_tokens").await, "1");
}

#[tokio::test]
async fn a_node_that_fell_behind_the_log_empties_its_caches() {
    let it = Exchange::open().await;
    let tokens = it.stale_tokens().await;
    it.app
        .sql("INSERT INTO change_log (keys, blocks_tokens) SELECT '{}', false FROM generate_series(1, 4096)")
        .await;
    assert_eq!(it.app.sql("SELECT count(*) FROM change_log").await, "4096");
    assert_eq!(it.accepted(&tokens).await, 0);
    assert!(!it.app.log().contains("back in time"));
}

#[tokio::test]
async fn a_database_that_went_back_in_time_is_noticed_even_when_it_has_as_many_changes_again() {
    let it = Exchange::open().await;
    let tokens = it.stale_tokens().await;
    it.app.sql("UPDATE change_log SET id = DEFAULT WHERE id = (SELECT id FROM latest_change)").await;
    it.app.sql("DELETE FROM consumer_certificates").await;
    let token = it.token().await;
    assert!(it.app.log().contains("back in time"));
    assert_eq!(it.accepted(&tokens).await, 0);
    it.server.introspects(&token).await.expect(200);
}

#[tokio::test]
async fn a_change_of_more_keys_than_one_row_of_the_log_holds_is_seen_whole() {
    let it = Exchange::with_policy("all can access * if consumer-in-group(staff)").await;
    it.ask().await.expect(403);
    let add = format!(
        "INSERT INTO memberships SELECT '{}', consumer, 'staff', now(), now() + '1 day'
         FROM (SELECT n || '@uni.example' FROM generate_series(1, 5000) n UNION SELECT 'arun@uni.example') u (consumer)",
        it.asha.provider_id()
    );
    it.app.sql(&add).await;
    it.ask().await.expect(200);
    assert_eq!(it.app.sql("SELECT max(cardinality(keys)) FROM change_log").await, "1000");
}

#[tokio::test]
async fn a_database_whose_default_isolation_is_stricter_works() {
    let app = crate::support::TestApp::prepare("").await;
    let stricter = "ALTER DATABASE %I SET default_transaction_isolation = serializable";
    app.sql(&format!("DO $$ BEGIN EXECUTE format('{stricter}', current_database()); END $$")).await;
    let it = Exchange::at(app.started().await);
    it.asha.sets_policy("all can access * if tokens_per_day < 1").await;
    assert_eq!([it.ask().await.status, it.ask().await.status], [200, 403]);
}

#[tokio::test]
async fn a_consumer_with_too_many_access_policies_to_cache_is_decided_alike() {
    let it = Exchange::with_policy("all can access elsewhere").await;
    let id = |name: &str| it.asha.id(&format!("rs.city.example/{name}"));
    let policy =
        |name: &str, kind| json!({"userEmail": "arun@uni.example", "itemId": id(name), "itemType": kind});
    let mut policies =
        vec![policy("ward", "RESOURCE_GROUP"), policy("ward/7", "RESOURCE"), policy("park", "RESOURCE")];
    for _ in 0..2 {
        it.asha.post("/dx/apd/acl/v1/policies", json!({"request": policies})).await.expect(200);
        for (name, status) in
            [("ward/7/a", 200), ("ward/*", 200), ("ward*", 403), ("park", 200), ("park/a", 403)]
        {
            it.arun.asks_for(id(name)).await.expect(status);
        }
        policies = (0..1000).map(|n| policy(&format!("a{n}"), "RESOURCE")).collect();
    }
}

#[tokio::test]
async fn rows_that_an_operator_deletes_stop_counting_and_cannot_be_truncated() {
    let it = Exchange::open().await;
    let token = it.token().await;
    it.server.introspects(&token).await.expect(200);
    let truncated =
        sqlx::raw_sql("TRUNCATE memberships").execute(&mut it.app.database().connect().await).await;
    assert!(truncated.unwrap_err().to_string().contains("use DELETE"));
    it.app.sql("DELETE FROM token_entries").await;
    it.server.introspects(&token).await.expect(403);
}
