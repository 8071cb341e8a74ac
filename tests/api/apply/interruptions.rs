//! An apply beside a crash, and beside other changes.

use futures_util::future::join_all;

use super::*;
use crate::support::eventually;

const WAITING: &str =
    "SELECT count(*) FROM pg_stat_activity WHERE datname = current_database() AND wait_event_type = 'Lock'";

fn state(name: &str) -> Value {
    json!({"policy": format!("all can access {HOST}/{name}"), "groups": {name: [member(ARUN, 9)]},
           "grants": [grant(ARUN, name, json!({}))], "resources": [{"id": format!("{HOST}/{name}"), "title": name}]})
}

#[tokio::test]
async fn a_killed_apply_leaves_the_old_state_or_the_new() {
    let mut app = TestApp::start().await;
    Cast::of(&app, ASHA).apply(state("old")).await.ok();
    // Each lock stops the apply at one of its steps, and the last is taken as it commits.
    let locks = ["memberships", "access_policies", "listings", "audit_events"]
        .map(|it| format!("LOCK {it} IN SHARE MODE"));
    let at_commit = "SELECT pg_advisory_xact_lock_shared(global_locks(), token_storing_lock())".to_owned();
    for (lock, may_commit) in locks.into_iter().map(|lock| (lock, false)).chain([(at_commit, true)]) {
        let (cast, mut holder) = (Cast::of(&app, ASHA), app.database().connect().await);
        sqlx::raw_sql(sqlx::AssertSqlSafe(format!("BEGIN; {lock}"))).execute(&mut holder).await.unwrap();
        let kill = async {
            eventually("the apply waits", async || app.sql(WAITING).await != "0").await;
            app.kill();
        };
        let (reply, ()) = tokio::join!(cast.asha.try_post("access/apply", state("new")), kill);
        assert!(reply.is_err(), "{lock}");
        drop(holder);
        app.restart().await;
        let found = Cast::of(&app, ASHA).asha.access().await;
        assert!(found == state("old") || may_commit && found == state("new"), "{lock}: {found}");
    }
}

#[tokio::test]
async fn applies_on_two_nodes_never_mix_and_one_change_is_made_once() {
    let app = TestApp::start().await;
    let twin = app.twin().await;
    let casts = [Cast::of(&app, ASHA), Cast::of(&twin, ASHA)];
    for round in 0..4 {
        let states = ["a", "b"].map(|name| with(state(&format!("{name}{round}")), json!({"policy": null})));
        join_all(casts.iter().zip(&states).map(async |(cast, state)| cast.apply(state.clone()).await.ok()))
            .await;
        let found = casts[0].asha.access().await;
        assert!(states.contains(&found), "{found}");

        let name = casts[0].asha.post("access", json!({})).await.ok()["state"].take();
        let add = |cast: usize| json!({"groups": {"g": [member(ARUN, 9 + cast as i64)]}, "if-state": name});
        let (one, other) = tokio::join!(casts[0].apply(add(0)), casts[1].apply(add(1)));
        assert_eq!((one.status.min(other.status), one.status.max(other.status)), (200, 409));

        let leave = json!({"consumer": ARUN, "group": "g"});
        let replies = join_all(casts.iter().map(|cast| cast.asha.post("group/delete", leave.clone()))).await;
        assert_eq!(replies.iter().map(|it| it.status).sum::<u16>(), 200 + 400);
    }
}
