//! A long list of suspensions or revocations costs no more than a short one, and matches the same addresses.

use super::*;
use crate::support::TestApp;

const MANY: u32 = 5000;

/// Suspends `p1@far.example` and so on with their resources, and records them as users.
async fn fill(app: &TestApp) {
    app.sql(&format!(
        "INSERT INTO users SELECT 'far.example/' || n, false, 'p' || n || '@far.example', '', '', now()
         FROM generate_series(1, {MANY}) n;
         INSERT INTO suspensions SELECT 'p' || n || '@far.example', NULL, true, now(), 'root' FROM generate_series(1, {MANY}) n;
         INSERT INTO revoked_certificates SELECT sha256('ca'), md5(n::text), now() FROM generate_series(1, {MANY}) n"
    ))
    .await;
}

async fn suspend(app: &TestApp, subject: &str, with_resources: bool) {
    app.sql(&format!("INSERT INTO suspensions VALUES ('{subject}', NULL, {with_resources}, now(), 'root')"))
        .await;
}

async fn status(app: &TestApp, email: &str) -> u16 {
    app.consumer(email).post("certificate-info", json!({})).await.status
}

#[tokio::test]
async fn a_change_or_an_emptied_cache_does_not_read_the_lists_again() {
    let mut app = TestApp::start().await;
    fill(&app).await;
    assert_eq!(status(&app, "p77+lab@far.example").await, 403);
    for number in 0..5 {
        let email = format!("late{number}@far.example");
        suspend(&app, &email, true).await;
        assert_eq!(status(&app, &email).await, 403);
        app.sql(&format!("DELETE FROM suspensions WHERE subject = '{email}'")).await;
        app.sql(&format!(
            "DELETE FROM revoked_certificates WHERE (issuer, serial) = (sha256('ca'), md5('{number}'))"
        ))
        .await;
        app.sql("INSERT INTO change_log (keys, blocks_tokens) VALUES (ARRAY[fact_key('everything')], true)")
            .await;
        assert_eq!(status(&app, &email).await, 200);
    }

    // A backend reports what it has read when it ends.
    app.stop().await;
    let others = "SELECT count(*) FROM pg_stat_activity WHERE datname = current_database() AND pid <> pg_backend_pid()";
    eventually("the node's backends have ended", async || app.sql(others).await == "0").await;
    // The trigger that numbers revocations reads one row for each.
    for (table, expected) in [("suspensions", MANY), ("users", MANY), ("revoked_certificates", 2 * MANY)] {
        let read =
            format!("SELECT seq_tup_read + idx_tup_fetch FROM pg_stat_user_tables WHERE relname = '{table}'");
        let read = async || app.sql(&read).await.parse::<u32>().unwrap();
        eventually("the rows are counted", async || read().await >= MANY).await;
        assert!(read().await < expected + MANY / 2, "{} rows of {table} were read", read().await);
    }
}

#[tokio::test]
async fn sql_and_the_node_match_the_same_addresses_and_sql_reads_only_their_rows() {
    let app = TestApp::start().await;
    fill(&app).await;
    for subject in ["a@x.example", "b+one@x.example", "c+@x.example", "+d@x.example", "@y.example"] {
        suspend(&app, subject, false).await;
    }
    let covered =
        ["a@x", "a+@x", "a+b+c@x", "b+one@x", "b+one+two@x", "c+@x", "c++e@x", "+d+e@x", "e@y", "+e@y"];
    let free =
        ["ab@x", "a@z", "a@sub.x", "b@x", "b+oner@x", "b+two+one@x", "c@x", "c+e@x", "+e@x", "e@sub.y"];
    for (addresses, expected) in [(covered, ("t|t", 403)), (free, ("f|f", 200))] {
        for address in addresses.map(|start| format!("{start}.example")) {
            let both = format!(
                "SELECT is_suspended('{address}'), EXISTS (SELECT FROM suspensions WHERE covers_address(subject, '{address}'))"
            );
            assert_eq!((&*app.sql(&both).await, status(&app, &address).await), expected, "{address}");
        }
    }
    let counted = "SELECT is_suspended('p1+a@far.example'), is_suspended('q@far.example');
                   SELECT seq_tup_read + idx_tup_fetch <= 1 FROM pg_stat_xact_user_tables WHERE relname = 'suspensions'";
    // After a vacuum, the index alone answers, and not even the one row is read.
    assert_eq!(app.sql(counted).await, "t|f\nt");
}

#[tokio::test]
async fn resources_stay_closed_until_the_last_suspension_that_covers_them_is_lifted() {
    let app = TestApp::start().await;
    let (provider, arun) = (app.provider("asha+air@city.example"), app.consumer(ARUN));
    provider.sets_policy("all can access *").await;
    // The first is in upper case, as a row that is written by hand may be.
    let subjects = ["ASHA@city.example", "asha+air@city.example", ASHA];
    for subject in subjects {
        suspend(&app, subject, true).await;
        arun.asks_for(provider.id(LIGHTS)).await.expect(403);
    }
    for subject in subjects {
        arun.asks_for(provider.id(LIGHTS)).await.expect(403);
        app.sql(&format!("DELETE FROM suspensions WHERE subject = '{subject}'")).await;
    }
    arun.asks_for(provider.id(LIGHTS)).await.expect(200);
}

#[tokio::test]
async fn a_suspension_is_loaded_while_the_general_pool_is_full() {
    let app = TestApp::start_with("database.pool_size = 2").await;
    let (asha, server) = (app.provider(ASHA), app.resource_server("rs.city.example"));
    asha.sets_policy("all can access *").await;
    let token = app.consumer(ARUN).gets_token(asha.id(LIGHTS)).await;
    server.introspects(&token).await.expect(200);
    let blocker = app.database().hold("LOCK policy_reviewers").await;
    let meanwhile = async {
        let blocked = "SELECT count(*) FROM pg_stat_activity WHERE datname = current_database() AND wait_event_type = 'Lock'";
        eventually("both connections are taken", async || app.sql(blocked).await == "2").await;
        suspend(&app, ARUN, false).await;
        server.introspects(&token).await.expect(403);
        assert_eq!(app.sql(blocked).await, "2");
        drop(blocker);
    };
    let ask = || asha.post("acl/reviewers", json!({}));
    let (one, other, ()) = tokio::join!(ask(), ask(), meanwhile);
    assert_eq!((one.status, other.status), (200, 200));
}

#[tokio::test]
async fn what_a_rollback_loses_is_stored_again_many_rows_at_a_time() {
    let app = TestApp::start().await;
    fill(&app).await;
    assert_eq!(status(&app, "p1@far.example").await, 403);
    app.sql(
        "DELETE FROM revoked_certificates; DELETE FROM suspensions WHERE subject <> 'p2@far.example';
         UPDATE suspensions SET with_resources = false; UPDATE change_log SET id = gen_random_uuid()",
    )
    .await;
    assert_eq!(status(&app, "p1@far.example").await, 403);
    for table in ["suspensions WHERE with_resources", "revoked_certificates"] {
        let stored = app.sql(&format!("SELECT count(*), count(DISTINCT xmin::text) FROM {table}")).await;
        assert_eq!(stored, format!("{MANY}|3"), "rows and transactions of {table}");
    }
}
