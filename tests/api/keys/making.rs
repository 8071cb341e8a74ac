//! Making, listing and deleting keys, and the mail about them.

use futures_util::future::join_all;

use super::*;
use crate::support::{SmtpSink, Subject, eventually};

#[tokio::test]
async fn a_key_is_shown_once_listed_with_its_limits_and_deleted_only_by_its_holder() {
    let it = Exchange::with("keys.max_days = 400").await;
    let pattern = format!("{}/{HOST}/Air*", it.asha.provider_id());
    let typed = pattern.replace("city", "CITY");
    let made = it.arun.post("keys/create", json!({"name": " café job ", "can-access": typed})).await.ok();
    let key = ApiKey::of(&made);
    assert!(regex::Regex::new("^dxk_[0-9a-f]{64}$").unwrap().is_match(&key.secret));
    assert_eq!(
        (days_until(&made["expires"]), days_until(&made["ends"])),
        (90, 30),
        "the certificate lasts 30 days"
    );
    let [listed] = &it.arun.keys().await[..] else { panic!("not one key") };
    assert_eq!(
        [&listed["id"], &listed["name"], &listed["can-access"], &listed["last-used"], &listed["secret"]],
        [&made["id"], &json!("café job"), &json!(pattern), &Value::Null, &Value::Null]
    );

    let twin = it.app.twin().await;
    twin.with_key(&key).gets_token(it.id("Air")).await;
    assert!(twin.client(it.arun.party()).keys().await[0]["last-used"].is_string());
    eventually("another node learns of the use", async || it.arun.keys().await[0]["last-used"].is_string())
        .await;
    twin.with_key(&key).post("certificate-info", json!({})).await.ok();
    let stored = it.app.sql("SELECT k::text FROM api_keys k").await + &it.app.log() + &twin.log();
    assert!(
        !stored.contains(key.random_part()) && !stored.contains(key.basic().trim_start_matches("Basic "))
    );
    assert!(twin.log().lines().any(|line| line.contains("certificate-info") && line.contains(ARUN)));

    let shown: Value = it.app.run(&["admin", "show", ARUN, "--json"]).await.ok().parse().unwrap();
    assert_eq!((&shown["keys"][0]["id"], &shown["live-tokens"]), (&made["id"], &json!(1)));
    assert!(it.app.run(&["admin", "show", ARUN]).await.ok().contains(&format!("{}  \"café job\"", key.id)));

    let id = json!({"id": key.id});
    assert!(it.asha.keys().await.is_empty());
    it.asha.post("keys/delete", id.clone()).await.expect(404);
    it.arun.post("keys/delete", id.clone()).await.ok();
    it.arun.post("keys/delete", id).await.expect(404);
    let shown: Value = it.app.run(&["admin", "show", ARUN, "--json"]).await.ok().parse().unwrap();
    assert_eq!((&shown["keys"], &shown["live-tokens"]), (&json!([]), &json!(0)));

    for (fields, said) in [
        (json!({"name": " "}), "name:"),
        (json!({"name": "a\nb"}), "name:"),
        (json!({"name": "x".repeat(101)}), "name:"),
        (json!({"days": 0}), "days"),
        (json!({"days": 401}), "from 1 to 400"),
        (json!({"can-access": ""}), "can-access"),
        (json!({"can-access": "a;class:3"}), "can-access"),
        (json!({"can-access": "rs.city.example/lights*"}), "no id matches"),
        (json!({"can-access": "asha@city*"}), "no id matches"),
        (json!({"can_access": "*"}), "can-access"),
        (json!({"role": "viewer"}), "name the provider"),
        (json!({"provider": ASHA}), "viewer or an editor"),
        (json!({"provider": ASHA, "role": "owner"}), "viewer or an editor"),
        (json!({"provider": ASHA, "role": "viewer", "can-access": "*"}), "gets no tokens"),
    ] {
        let mut body = json!({"name": "job"});
        body.as_object_mut().unwrap().extend(fields.as_object().unwrap().clone());
        let message = it.asha.post("keys/create", body).await.error(400);
        assert!(message.contains(said), "{fields}: {message}");
    }
    it.arun.post("keys/create", json!({"name": "job", "provider": ASHA, "role": "viewer"})).await.expect(403);
    it.arun.post("keys/create", json!({"name": "job", "provider": ARUN, "role": "viewer"})).await.expect(403);
    let limited = |notice| it.app.caller(Subject::person(ARUN, 2).with("notice", notice));
    let by_key = it.app.with_key(&it.arun.makes_key(json!({})).await);
    for caller in
        [limited("class:2;untrusted:true"), limited("class:3;can-access:*"), it.server.clone(), by_key]
    {
        let id = json!({"id": it.arun.keys().await[0]["id"]});
        for (route, body) in
            [("keys/create", json!({"name": "job"})), ("keys", json!({})), ("keys/delete", id)]
        {
            caller.post(route, body).await.expect(403);
        }
    }
}

#[tokio::test]
async fn a_person_has_twenty_keys_and_cannot_fill_the_nodes_with_deleted_ones() {
    let it = Exchange::with("keys.max_days = 7").await;
    let create = async || it.arun.post("keys/create", json!({"name": "job"})).await;
    let replies = join_all((0..24).map(|_| create())).await;
    assert_eq!(replies.iter().filter(|reply| reply.status == 200).count(), 20);
    assert!(create().await.error(400).contains("20 keys"));
    let keys = it.arun.keys().await;
    assert_eq!(days_until(&keys[0]["expires"]), 7);
    for key in &keys[..2] {
        it.arun.post("keys/delete", json!({"id": key["id"]})).await.ok();
    }
    it.app
        .sql(&format!(
            "INSERT INTO api_key_history (id, email, keep_until)
             SELECT gen_random_uuid(), '{ARUN}', now() + interval '1 day' FROM generate_series(1, 979)"
        ))
        .await;
    create().await.ok();
    assert!(create().await.error(400).contains("1000 keys"));
}

#[tokio::test]
async fn its_holder_hears_when_a_key_is_made_and_once_before_each_end() {
    let sink = SmtpSink::start().await;
    let mut it = Exchange::with(&sink.settings()).await;
    let (soon, later) = (it.arun.makes_key(json!({"days": 13})).await, it.arun.makes_key(json!({})).await);
    sink.wait_for(ARUN, 2).await;
    for key in [&soon, &later] {
        let mail = sink.mail_to(ARUN).into_iter().find(|mail| mail.text().contains(&key.id)).unwrap();
        assert!(mail.subject().contains("was made") && !mail.text().contains(key.random_part()));
    }
    it.app.restart().await;
    let reminder = sink.wait_for(ARUN, 3).await;
    assert!(
        reminder.subject().contains("ends on") && reminder.text().contains(&soon.id),
        "{}",
        reminder.text()
    );

    it.app.sql("UPDATE api_keys SET source_ends_at = now() + interval '13 days 23 hours'").await;
    it.app.restart().await;
    let reminder = sink.wait_for(ARUN, 4).await.text();
    assert!(reminder.contains(&later.id) && reminder.contains("renews the certificate"), "{reminder}");
    eventually("all mail is sent", async || it.app.sql("SELECT count(*) FROM outbox").await == "0").await;
    assert_eq!(sink.mail_to(ARUN).len(), 4);
}
