//! A change that a member has begun does not commit after the reply to its removal.

use sha2::{Digest, Sha256};

use super::*;
use crate::support::eventually;

impl Department {
    /// Runs `meanwhile` while `call` waits for a lock that the test holds, and then lets the call go on.
    async fn overtake(&self, lock: &str, call: impl Future<Output = Reply>, meanwhile: impl Future) -> Reply {
        let mut holder = self.app.database().hold(lock).await;
        let waiting = "SELECT count(*) > 0 FROM pg_stat_activity WHERE datname = current_database() AND wait_event_type = 'Lock'";
        let overtaking = async {
            eventually("the call waits", async || self.app.sql(waiting).await == "t").await;
            meanwhile.await;
            sqlx::raw_sql("COMMIT").execute(&mut holder).await.unwrap();
        };
        tokio::join!(call, overtaking).0
    }
}

fn against_writes(table: &str) -> String {
    format!("LOCK TABLE {table} IN EXCLUSIVE MODE")
}

#[tokio::test]
async fn every_kind_of_change_fails_if_its_member_is_removed_or_demoted_meanwhile() {
    let it = Department::open().await;
    let token = it.app.consumer(ARUN).gets_token(it.asha.id(LIGHTS)).await;
    let granted = it.asha.post(POLICIES, it.grant(ARUN, "air")).await.ok()["results"][0].take();
    let group =
        |revokes| json!({"consumer": ARUN, "group": "police", "valid-till": 1, "revoke-tokens": revokes});
    let hashes = json!({"token-hashes": [hex::encode(Sha256::digest(&token))]});
    let changes = [
        ("policy_versions", Method::POST, "acl/set", open_policy()),
        ("memberships", Method::POST, "group/add", group(false)),
        ("memberships", Method::POST, "group/add", group(true)),
        ("policy_reviewers", Method::POST, "acl/reviewers/set", json!({"reviewers": [RAVI]})),
        ("access_policies", Method::POST, POLICIES, it.grant(ARUN, "cctv")),
        ("access_policies", Method::DELETE, POLICIES, granted),
        ("token_entries", Method::POST, "token/revoke", hashes),
    ];
    let state = "SELECT (SELECT max(version) FROM policies), (SELECT count(*) FROM memberships), (SELECT count(*) FROM policy_reviewers),
                        (SELECT count(*) FROM access_policies WHERE deleted_at IS NULL),
                        (SELECT count(*) FROM token_entries WHERE part_revoked)";
    for (number, (table, method, path, body)) in changes.into_iter().enumerate() {
        let meera = it.member(MEERA, "owner").await;
        let ending = async {
            match number % 2 {
                0 => it.asha.removes_member(MEERA).await,
                _ => it.asha.adds_member(MEERA, "viewer").await,
            }
        };
        let reply = it.overtake(&against_writes(table), meera.sends_as(method, path, body), ending).await;
        assert!(reply.status == 403 && reply.text().contains("has just been"), "{path}: {}", reply.text());
        assert_eq!(it.app.sql(state).await, "1|0|0|1|0", "{path}");
    }

    let meera = it.member(MEERA, "editor").await;
    let promotion = it.asha.adds_member(MEERA, "owner");
    it.overtake(&against_writes("policy_versions"), meera.post("acl/set", open_policy()), promotion)
        .await
        .expect(200);
}

#[tokio::test]
async fn a_change_of_the_team_fails_if_its_owner_is_removed_or_revoked_meanwhile() {
    let it = Department::open().await;
    it.asha.adds_member(RAVI, "viewer").await;
    let digest = Sha256::digest(format!("team\0{}", it.asha.provider_id()));
    let team_lock =
        format!("SELECT pg_advisory_xact_lock({})", i64::from_be_bytes(*digest.first_chunk().unwrap()));
    let removal = format!("DELETE FROM team_members WHERE member = '{MEERA}'");
    for (path, body) in
        [("team/add", json!({"email": ARUN, "role": "owner"})), ("team/remove", json!({ "email": RAVI }))]
    {
        let meera = it.member(MEERA, "owner").await;
        it.overtake(&team_lock, meera.post(path, body), it.app.sql(&removal)).await.expect(403);
    }
    it.asha.adds_member(MEERA, "editor").await;
    let (maker, key) = (it.app.consumer(MEERA), json!({"name": "job", "provider": ASHA, "role": "editor"}));
    it.overtake(&team_lock, maker.post("keys/create", key), it.app.sql(&removal)).await.expect(403);
    assert_eq!(it.app.sql("SELECT count(*) FROM api_keys").await, "0");
    let (thief, add) = (it.app.provider(ASHA), json!({"email": ARUN, "role": "owner"}));
    let revocation = thief.post("/ca/v1/revoke", json!({"serial": thief.party().serial()}));
    it.overtake(&team_lock, thief.post("team/add", add), revocation).await.expect(403);
    let (thief, add) = (it.member(MEERA, "owner").await, json!({"email": ARUN, "role": "owner"}));
    let revocation = async { drop(it.app.run(&["ca", "revoke", "--email", MEERA]).await.ok()) };
    it.overtake(&team_lock, thief.post("team/add", add), revocation).await.expect(403);
    assert_eq!(it.roster().await, "meera:owner ravi:viewer");
}

#[tokio::test]
async fn a_proposal_is_not_applied_if_its_author_is_removed_during_the_last_approval() {
    let it = Department::open().await;
    let meera = it.member(MEERA, "editor").await;
    it.asha.post("acl/reviewers/set", json!({"reviewers": [RAVI]})).await.ok();
    let id = meera.post("acl/set", open_policy()).await.expect(202).json()["proposal"].take();
    let ravi = it.app.consumer(RAVI);
    let approval = ravi.post("acl/approve", json!({ "id": id }));
    it.overtake(&against_writes("policy_versions"), approval, it.asha.removes_member(MEERA))
        .await
        .expect(409);
    assert_eq!(it.asha.post("acl", json!({})).await.ok()["version"], 1);
}
