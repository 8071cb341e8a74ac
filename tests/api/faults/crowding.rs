//! A pool, or a whole Postgres, that has no connection to spare.

use std::time::Duration;

use futures_util::future::join_all;
use reqwest::Method;
use serde_json::json;
use sqlx::Executor;

use super::Cast;
use crate::support::{Client, Postgres, Reply, TestApp, TestDatabase, at_noon, eventually};

const BACKENDS: &str = "SELECT pid FROM pg_stat_activity
                        WHERE datname = current_database() AND application_name LIKE 'dx-auth%' ORDER BY 1";

async fn adds_member(provider: &Client, consumer: &str) -> Reply {
    provider.post("group/add", json!({"consumer": consumer, "group": "crew", "valid-till": 1})).await
}

/// Each new membership then takes this long, and holds a connection meanwhile.
async fn slow_down_memberships(app: &TestApp, seconds: f64) {
    app.sql(&format!(
        "CREATE FUNCTION slowly() RETURNS trigger LANGUAGE plpgsql AS 'BEGIN PERFORM pg_sleep({seconds}); RETURN NEW; END';
         CREATE TRIGGER slowly BEFORE INSERT ON memberships FOR EACH ROW EXECUTE FUNCTION slowly()"
    ))
    .await;
}

async fn assert_still_connected(app: &TestApp, before: &str) {
    let now = app.sql(BACKENDS).await;
    assert!(before.lines().all(|pid| now.lines().any(|it| it == pid)), "{before:?} became {now:?}");
}

#[tokio::test]
async fn a_cold_node_serves_newcomers_while_its_pool_is_taken() {
    let warm = TestApp::start_with(&format!("database.pool_size = 2\n{}", at_noon())).await;
    let providers = Vec::from_iter((0..5).map(|number| warm.provider(&format!("p{number}@city.example"))));
    for (number, provider) in providers.iter().enumerate() {
        let rule =
            format!("all can access */{number} up to 5 calls per day if not consumer-in-group(banned)");
        provider.sets_policy(&rule).await;
    }
    let cold = warm.twin().await;
    let (busy, server) = (cold.provider("busy@city.example"), cold.resource_server("rs.city.example"));
    busy.post("acl/reviewers", json!({})).await.expect(200);
    slow_down_memberships(&warm, 100.0).await;

    let newcomers = async {
        let sleeping = "SELECT count(*) FROM pg_stat_activity WHERE datname = current_database() AND wait_event = 'PgSleep'";
        eventually("the pool is taken", async || warm.sql(sleeping).await == "2").await;
        let calls = (0..20).map(async |number| {
            // A caller of class 3 is also recorded as a user.
            let consumer = cold.provider(&format!("c{number}@uni.example"));
            let id = providers[number % 5].id(&format!("rs.city.example/{}", number % 5));
            let reply = server.introspects(&consumer.gets_token(id).await).await.ok();
            assert_eq!(reply["request"][0]["quotas"][0]["left"], 4);
        });
        join_all(calls).await;
    };
    tokio::select! {
        _ = join_all(["a@b.example", "b@b.example"].map(|it| adds_member(&busy, it))) => panic!("the pool is free"),
        () = newcomers => {}
    }
    assert_eq!(warm.sql("SELECT count(*) FROM users WHERE email LIKE '%@uni.example'").await, "20");
}

#[tokio::test]
async fn a_long_queue_for_the_pool_is_told_of_overload_and_costs_no_connection() {
    let app = TestApp::start_with("database.pool_size = 2").await;
    let providers = Vec::from_iter((0..40).map(|number| app.provider(&format!("p{number}@city.example"))));
    for reply in join_all(providers.iter().map(|it| it.post("acl/reviewers", json!({})))).await {
        reply.expect(200);
    }
    slow_down_memberships(&app, 0.4).await;
    let before = app.sql(BACKENDS).await;

    let crowd = join_all(providers.iter().map(|it| adds_member(it, "arun@uni.example")));
    let latecomers = async {
        let made = "SELECT count(*) > 2 FROM memberships";
        eventually("the queue moves", async || app.sql(made).await == "t").await;
        // The queue looks quick just after it has served the crowd's reads, so several come, each at another moment.
        let each = (0..).zip(&providers[..4]).map(async |(turn, provider)| {
            tokio::time::sleep(Duration::from_millis(330) * turn).await;
            adds_member(provider, "late@uni.example").await
        });
        join_all(each).await
    };
    let (mut replies, late) = tokio::join!(crowd, latecomers);
    assert!(late.iter().any(|reply| reply.status == 503 && reply.header("x-nothing-done") == Some("true")));
    assert!(replies.iter().any(|reply| reply.status != 200));
    replies.extend(late);
    let turned_away = "too many requests wait for a database connection";
    eventually("a latecomer has not queued", async || app.log().contains(turned_away)).await;
    let (served, refused): (Vec<_>, Vec<_>) = replies.into_iter().partition(|reply| reply.status == 200);
    assert_eq!(app.sql("SELECT count(*) FROM memberships").await, served.len().to_string());
    for reply in refused {
        assert!(reply.error(503).contains("overloaded"));
    }
    assert_still_connected(&app, &before).await;
}

#[tokio::test]
async fn a_caller_who_hangs_up_during_a_slow_commit_costs_no_connection() {
    let app = TestApp::start().await;
    let provider = app.provider("asha@city.example");
    adds_member(&provider, "first@uni.example").await.expect(200);
    app.sql(
        "CREATE FUNCTION slowly() RETURNS trigger LANGUAGE plpgsql AS 'BEGIN PERFORM pg_sleep(1.5); RETURN NULL; END';
         CREATE CONSTRAINT TRIGGER slowly AFTER INSERT ON memberships DEFERRABLE INITIALLY DEFERRED
             FOR EACH ROW EXECUTE FUNCTION slowly()",
    )
    .await;
    let before = app.sql(BACKENDS).await;
    let member = json!({"consumer": "arun@uni.example", "group": "crew", "valid-till": 1});
    let request = provider.request(Method::POST, "group/add").json(&member).timeout(Duration::from_secs(30));
    let sleeping =
        "SELECT count(*) FROM pg_stat_activity WHERE datname = current_database() AND wait_event = 'PgSleep'";
    tokio::select! {
        _ = request.send() => panic!("the commit was quick"),
        () = eventually("the commit is under way", async || app.sql(sleeping).await == "1") => {}
    }
    eventually("the commit ends", async || app.sql("SELECT count(*) FROM memberships").await == "2").await;
    assert_still_connected(&app, &before).await;
}

#[tokio::test]
async fn a_node_that_gets_no_new_connection_serves_on_those_that_it_has() {
    let postgres = Postgres::private().await;
    let admin = postgres.database();
    admin.sql("CREATE ROLE app LOGIN").await;
    admin.sql("CREATE DATABASE app OWNER app").await;
    let own = TestDatabase::at(admin.url.replace("postgres@", "app@").replace("5432/postgres", "5432/app"));
    let app = TestApp::prepare_on(Some(own), "").started().await;
    let cast = Cast::at(&app).await;
    let token = cast.token().await;

    // A batch that fails must not cost its connection either.
    let mut blocker =
        app.database().hold("SELECT pg_advisory_xact_lock(global_locks(), token_storing_lock())").await;
    admin.sql("ALTER ROLE app CONNECTION LIMIT 0").await;
    assert!(cast.consumer.asks_for(&cast.id).await.error(503).contains("holds a lock"));
    blocker.execute("ROLLBACK").await.unwrap();

    // Only one connection is left, which both pools must share.
    admin
        .sql("SELECT pg_terminate_backend(pid) FROM (SELECT pid FROM pg_stat_activity WHERE application_name LIKE 'dx-auth%'
                                                     ORDER BY backend_start OFFSET 1) others")
        .await;
    super::once_served(async || cast.server.introspects(&token).await).await.expect(200);
    let busy = (0..8).map(async |number| {
        for _ in 0..5 {
            cast.server.introspects(&cast.token().await).await.expect(200);
            adds_member(&cast.provider, &format!("c{number}@uni.example")).await.expect(200);
        }
    });
    join_all(busy).await;
    let metrics = app.operations("/metrics").await.text();
    let failures =
        metrics.lines().find_map(|line| line.strip_prefix("dx_auth_database_connection_failures_total "));
    assert!(failures.unwrap().parse::<u32>().unwrap() > 0);
    let complaint = app.run(&["admin", "suspended"]).await.failure();
    assert!(complaint.contains("close other connections") && !complaint.contains("its URL"), "{complaint}");
    assert!(!complaint.contains(" at line "), "{complaint}");
}

#[tokio::test]
async fn changes_that_revoke_tokens_do_not_wait_for_each_others_connections() {
    let app = TestApp::start_with("database.pool_size = 2").await;
    let consumer = app.consumer("arun@uni.example");
    let changes = (0..6).map(async |number| {
        let provider = app.provider(&format!("p{number}@city.example"));
        provider.sets_policy("all can access *").await;
        consumer.gets_token(provider.id("rs.city.example/lights")).await;
        provider
    });
    let providers = join_all(changes).await;
    let closing = json!({"policy": "all can not access *", "revoke-tokens": true});
    for reply in join_all(providers.iter().map(|it| it.post("acl/set", closing.clone()))).await {
        assert_eq!(reply.ok()["num-tokens-revoked"], 1);
    }
}
