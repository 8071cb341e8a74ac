//! The members that a thief adds, with a stolen certificate or a CA's key.

use super::*;
use crate::support::Party;

const THIEF: &str = "thief@far.example";

#[tokio::test]
async fn a_stolen_certificate_takes_its_additions_along_however_they_were_hidden() {
    let it = Department::open().await;
    let address = |name: &str| format!("{name}@city.example");
    for (name, role) in [("demoted", "owner"), ("promoted", "viewer"), ("repeated", "editor")] {
        it.asha.adds_member(&address(name), role).await;
    }
    let thief = it.app.provider(ASHA);
    for (name, role) in
        [("demoted", "viewer"), ("promoted", "editor"), ("repeated", "editor"), ("first", "owner")]
    {
        thief.adds_member(&address(name), role).await;
    }
    let (first, second) = (it.acting(&address("first")), it.acting(&address("second")));
    first.adds_member(&address("second"), "owner").await;
    second.removes_member(&address("first")).await;
    second.adds_member(&address("third"), "viewer").await;
    second.adds_member(&address("second"), "editor").await;

    let revoke = ["ca", "revoke", "--unrecorded", "--serial", &thief.party().serial()];
    let said = it.app.run(&revoke).await.ok();
    assert!(said.contains("These members stay") && said.contains("third@city.example: viewer"), "{said}");
    assert!(!said.contains("repeated"), "{said}");
    second.post("acl", json!({})).await.ok();
    let said = it.app.run(&[&revoke[..], &["--stolen"]].concat()).await.ok();
    assert!(["promoted", "second", "third"].iter().all(|name| said.contains(&address(name))), "{said}");
    assert_eq!(it.roster().await, "demoted:viewer repeated:editor");
    second.post("acl", json!({})).await.expect(403);
}

#[tokio::test]
async fn an_address_takes_along_what_its_unrecorded_certificates_added_and_nothing_else() {
    let it = Department::open().await;
    it.asha.adds_member(MEERA, "owner").await;
    it.asha.adds_member(ARUN, "viewer").await;
    // Only the team knows of this certificate, as of a renewal whose record was lost.
    let (stolen, renewal) = (it.acting(MEERA), it.acting(MEERA));
    renewal.adds_member(THIEF, "owner").await;
    it.acting(THIEF).adds_member("friend@far.example", "editor").await;
    let by_serial = ["ca", "revoke", "--unrecorded", "--stolen", "--serial", &stolen.party().serial()];
    assert!(it.app.run(&by_serial).await.stderr.contains("--email ADDRESS --stolen"));

    let said = it.app.run(&["ca", "revoke", "--email", MEERA]).await.ok();
    assert!(said.contains(&format!("{}, which was not on record", renewal.party().serial())), "{said}");
    assert!(
        said.contains("thief@far.example: owner of") && said.contains("friend@far.example: editor"),
        "{said}"
    );
    assert_eq!(it.roster().await, "arun:viewer friend:editor meera:owner thief:owner");

    let said = it.app.run(&["ca", "revoke", "--email", MEERA, "--stolen"]).await.ok();
    assert!(said.contains("thief@far.example is no longer owner") && !said.contains("stay"), "{said}");
    assert_eq!(it.roster().await, "arun:viewer meera:owner");
    it.acting(THIEF).post("acl", json!({})).await.expect(403);
    it.asha.adds_member(RAVI, "viewer").await;

    // A certificate from after the revocation adds members, and revoking it by its serial names them.
    let (key, pem) = (it.app.path("new.key"), it.app.path("new.pem"));
    it.app.run(&["ca", "issue", "--email", MEERA, "--class", "2", "--out", "new"]).await.ok();
    let both = [pem, key].map(|path| std::fs::read_to_string(path).unwrap()).concat();
    let add =
        Client::from_pem(it.app.port, &both).request(Method::POST, "team/add").header("on-behalf-of", ASHA);
    Reply::to(add.json(&json!({"email": "tara@city.example", "role": "viewer"}))).await.ok();
    let serial = it.app.sql(&format!("SELECT serial FROM ca_certificates WHERE email = '{MEERA}'")).await;
    let said = it.app.run(&["ca", "revoke", "--serial", &serial]).await.ok();
    assert!(said.contains("tara@city.example: viewer of") && !said.contains(RAVI), "{said}");
}

#[tokio::test]
async fn the_address_of_a_sub_ca_takes_along_what_the_certificates_below_it_added() {
    let it = Department::open().await;
    it.asha.adds_member(ARUN, "owner").await;
    let forged = root().issue(Subject::sub_ca("uni.example")).issue(Subject::person(ARUN, 2));
    it.app.client(&forged).on_behalf_of(ASHA).adds_member(THIEF, "owner").await;
    it.acting(ARUN).adds_member(RAVI, "viewer").await;
    it.app.run(&["ca", "revoke", "--email", "iudx.sub.ca@uni.example", "--stolen"]).await.ok();
    assert_eq!(it.roster().await, "arun:owner ravi:viewer");
}

#[tokio::test]
async fn members_outlive_a_root_and_are_marked() {
    let mut it = Department::open().await;
    it.asha.adds_member(THIEF, "owner").await;
    it.app.run(&["admin", "team", "add", ASHA, MEERA, "--role", "owner"]).await.ok();
    assert!(!it.app.run(&["admin", "team", "list"]).await.ok().contains("no longer trusted"));

    let new = Party::new_root("The next root");
    it.app.write("next.pem", new.pem());
    it.app.write("next.key", new.key_pem());
    it.app.configure("ca = { certificate = 'next.pem', key = 'next.key' }\ntrust.roots = ['next.pem']");
    it.app.restart().await;
    for (owner, member) in [(THIEF, "friend@far.example"), (MEERA, RAVI)] {
        let owner = it.app.client(&new.issue(Subject::person(owner, 2))).on_behalf_of(ASHA);
        owner.adds_member(member, "viewer").await;
    }
    assert_eq!(it.roster().await, "friend:viewer meera:owner ravi:viewer thief:owner");
    let text = it.app.run(&["admin", "team", "list"]).await.ok();
    let json: Value = it.app.run(&["admin", "team", "list", "--json"]).await.ok().parse().unwrap();
    let marked = [true, false, false, true];
    assert_eq!(Vec::from_iter(text.lines().map(|line| line.ends_with("no longer trusted"))), marked);
    assert_eq!(
        Vec::from_iter(json.as_array().unwrap().iter().map(|it| it["untrusted-root"] == true)),
        marked
    );
}
