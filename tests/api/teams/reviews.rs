//! Proposals that members make.

use super::*;
use crate::support::SmtpSink;

const TARA: &str = "tara@city.example";

async fn propose(author: &Client) -> Value {
    json!({"id": author.post("acl/set", open_policy()).await.expect(202).json()["proposal"]})
}

#[tokio::test]
async fn nobody_approves_what_they_their_key_or_their_additions_proposed() {
    let it = Department::open().await;
    let (meera, tagged) = (it.member(MEERA, "owner").await, "meera+review@city.example");
    it.asha.post("acl/reviewers/set", json!({"reviewers": [tagged, ARUN]})).await.ok();
    let reviewer = it.app.consumer(tagged);
    let is_barred = async |author: &Client| {
        let said = reviewer.post("acl/approve", propose(author).await).await.error(403);
        assert!(said.contains("another reviewer"), "{said}");
    };
    is_barred(&meera).await;
    let key = it.app.consumer(MEERA).makes_key(json!({"provider": ASHA, "role": "editor"})).await;
    is_barred(&it.app.with_key(&key)).await;

    meera.adds_member(RAVI, "owner").await;
    let (ravi, tara) = (it.acting(RAVI), it.acting(TARA));
    is_barred(&ravi).await;
    ravi.adds_member(TARA, "owner").await;
    tara.removes_member(RAVI).await;
    tara.adds_member(RAVI, "editor").await;
    tara.removes_member(MEERA).await;
    it.asha.adds_member(TARA, "editor").await;
    is_barred(&tara).await;
    is_barred(&ravi).await;

    let promoted = it.member("zoya@city.example", "viewer").await;
    it.member(MEERA, "owner").await.adds_member("zoya@city.example", "editor").await;
    is_barred(&promoted).await;
    assert_eq!(reviewer.post("acl/reject", propose(&promoted).await).await.ok()["state"], "rejected");

    it.asha.removes_member(TARA).await;
    it.asha.adds_member(TARA, "editor").await;
    assert_eq!(reviewer.post("acl/approve", propose(&tara).await).await.ok()["state"], "applied");
    let version = it.asha.post("acl/history", json!({})).await.ok()["versions"][0].take();
    assert_eq!((&version["by"], &version["approved-by"]), (&json!(TARA), &json!([tagged])));
}

#[tokio::test]
async fn a_members_proposal_stands_just_as_long_as_the_member_does() {
    let it = Department::open().await;
    let (meera, arun) = (it.member(MEERA, "editor").await, it.app.consumer(ARUN));
    it.asha.post("acl/reviewers/set", json!({"reviewers": [ARUN]})).await.ok();
    let latest = async || arun.post("acl/proposals", json!({})).await.ok()["proposals"][0].take();

    let proposal = propose(&meera).await;
    it.asha.adds_member(MEERA, "owner").await;
    let shown = latest().await;
    assert_eq!([&shown["provider"], &shown["by"], &shown["state"]], [ASHA, MEERA, "pending"]);
    it.asha.removes_member(MEERA).await;
    it.asha.adds_member(MEERA, "owner").await;
    arun.post("acl/approve", proposal).await.expect(409);

    let of_reviewers = meera.post("acl/reviewers/set", json!({"reviewers": []})).await.expect(202).json();
    let (of_reviewers, editor) = (json!({"id": of_reviewers["proposal"]}), it.member(RAVI, "editor").await);
    editor.post("acl/withdraw", of_reviewers.clone()).await.expect(403);
    editor.post("acl/withdraw", propose(&meera).await).await.ok();
    it.asha.adds_member(MEERA, "editor").await;
    arun.post("acl/approve", of_reviewers).await.expect(409);

    for (suspension, state) in
        [(&[MEERA][..], "stale"), (&[ASHA, "--with-resources"], "stale"), (&[ASHA], "pending")]
    {
        propose(&meera).await;
        it.app.run(&[&["admin", "suspend"], suspension].concat()).await.ok();
        it.app.run(&["admin", "resume", suspension[0]]).await.ok();
        assert_eq!(latest().await["state"], state, "{suspension:?}");
    }
    meera.post("acl/set", open_policy()).await.expect(202);
    let holder = it.app.client(meera.party());
    holder.post("/ca/v1/revoke", json!({"serial": meera.party().serial()})).await.ok();
    assert_eq!(latest().await["state"], "stale");
}

#[tokio::test]
async fn an_author_learns_of_too_few_reviewers_and_only_those_who_can_approve_are_asked() {
    let smtp = SmtpSink::start().await;
    let it = Department::start(TestApp::prepare(&smtp.settings()).await).await;
    let meera = it.member(MEERA, "owner").await;
    meera.adds_member(RAVI, "owner").await;
    let ravi = it.acting(RAVI);
    for (reviewers, required) in
        [(&[RAVI][..], 1), (&["ravi+review@city.example"], 1), (&[MEERA, RAVI], 1), (&[MEERA, ARUN], 2)]
    {
        let reply =
            ravi.post("acl/reviewers/set", json!({"reviewers": reviewers, "required": required})).await;
        assert!(reply.error(400).contains("name other reviewers"), "{reviewers:?}");
    }
    ravi.post("acl/reviewers/set", json!({"reviewers": []})).await.ok();
    it.asha.post("acl/reviewers/set", json!({"reviewers": [MEERA, RAVI, ARUN], "required": 2})).await.ok();

    let is_warned = async |author: &Client, path, body| {
        let reply = author.post(path, body).await.expect(202).json();
        reply["warnings"].as_array().into_iter().flatten().any(|it| it["code"] == "too-few-reviewers")
    };
    assert!(is_warned(&ravi, "acl/set", open_policy()).await);
    assert!(is_warned(&ravi, "acl/reviewers/set", json!({"reviewers": [RAVI]})).await);
    assert!(!is_warned(&meera, "acl/set", open_policy()).await);
    assert!(!is_warned(&it.asha, "acl/set", open_policy()).await);
    for (reviewer, count) in [(ARUN, 4), (RAVI, 2), (MEERA, 1)] {
        smtp.wait_for(reviewer, count).await;
    }
    for (reviewer, authors) in [(MEERA, &[ASHA][..]), (RAVI, &[ASHA, MEERA])] {
        let mut subjects = Vec::from_iter(smtp.mail_to(reviewer).iter().map(|mail| mail.subject()));
        subjects.sort();
        assert_eq!(Vec::from_iter(subjects.iter().filter_map(|it| it.split(' ').next())), authors);
    }
}

#[tokio::test]
async fn a_removed_member_stays_a_reviewer_and_whoever_removes_it_is_told() {
    let smtp = SmtpSink::start().await;
    let it = Department::start(TestApp::prepare(&smtp.settings()).await).await;
    let tagged = "meera+review@city.example";
    it.asha.post("acl/reviewers/set", json!({"reviewers": [tagged]})).await.ok();
    for (member, reply) in
        [(RAVI, json!({"success": true})), (MEERA, json!({"success": true, "still-reviewer": tagged}))]
    {
        it.member(member, "editor").await;
        assert_eq!(it.asha.post("team/remove", json!({ "email": member })).await.ok(), reply);
    }
    let sentence = format!("{tagged} is still a reviewer");
    it.member(MEERA, "editor").await.removes_member(MEERA).await;
    assert!(smtp.wait_for(ASHA, 1).await.text().contains(&sentence));
    let thief = it.app.provider(ASHA);
    let stolen = ["ca", "revoke", "--unrecorded", "--stolen", "--serial", &thief.party().serial()];
    for command in [&["admin", "team", "remove", ASHA, MEERA][..], &stolen] {
        thief.adds_member(MEERA, "editor").await;
        let said = it.app.run(command).await.ok();
        assert!(said.contains(&sentence), "{said}");
    }
    assert_eq!(it.asha.post("acl/reviewers", json!({})).await.ok()["reviewers"], json!([tagged]));
}
