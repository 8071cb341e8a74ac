//! The Keys page.

use std::process::Command;

use serde_json::{Value, json};

use super::chromium::Chromium;
use super::{ARUN, ASHA, LIGHTS};
use crate::support::{KEYS_ON, Subject, TestApp, require_program, root, run, shell};

#[tokio::test]
async fn a_person_makes_a_key_and_the_lines_get_a_token_when_pasted() {
    let (Some(python), Some(_)) = (require_program("python3"), require_program("curl")) else { return };
    let Some(browser) = Chromium::start().await else { return };
    let app = TestApp::start_with(KEYS_ON).await;
    let (asha, arun, server) =
        (app.provider(ASHA), app.consumer(ARUN), app.resource_server("rs.city.example"));
    asha.sets_policy("all can access *").await;
    app.write("ca.pem", root().pem());

    browser.opens(&arun.gets_link().await).await;
    browser.clicks("Keys").await;
    browser.sees("h2", "No keys yet").await;
    browser.types("What it is for", "Thesis <b>plots</b>").await;
    browser.types("A resource to try it on (optional)", &format!("{ASHA}/{LIGHTS}")).await;
    browser.clicks("Make the key").await;
    browser.sees("[role=status]", "Thesis <b>plots</b>").await;
    let curl = browser.text_of("#command").await;
    let granted: Value = run(shell(&app.path(""), &curl), b"").await.ok().parse().unwrap();
    let token = granted["token"].as_str().unwrap();
    assert_eq!(server.introspects(token).await.ok()["credential"], "key");
    let mut interpreter = Command::new(python);
    interpreter.current_dir(app.path("")).env("no_proxy", "*");
    let printed = run(interpreter, browser.text_of("#python").await.as_bytes()).await.ok();
    assert!(printed.contains(&format!("'token': 'auth.test/{ARUN}/")), "{printed}");
    browser.fits("keys").await;
    browser.becomes_a_phone().await;
    browser.fits("keys-phone").await;

    browser.clicks("Delete").await;
    browser.clicks("Delete the key").await;
    browser.sees("[role=status]", "The key is deleted").await;
    server.introspects(token).await.expect(403);
    assert_eq!(browser.errors().await, json!([]));
}

#[tokio::test]
async fn the_page_keeps_to_what_the_api_allows() {
    let app = TestApp::start_with(KEYS_ON).await;
    let (asha, arun) = (app.provider(ASHA), app.consumer(ARUN));
    asha.sets_policy("all can access *").await;
    let (make, name) = (("do", "make-key"), ("name", "job"));
    assert!(arun.submits("/console/keys", &[make, name]).await.expect(200).text().contains("RESOURCE_ID"));
    arun.gets_token(asha.id(LIGHTS)).await;
    let short = format!("{ASHA}/rs.city.example/li*");
    let page = arun.submits("/console/keys", &[make, name, ("can-access", &short)]).await.expect(200).text();
    assert!(page.contains(&asha.id(LIGHTS)) && page.contains(&asha.id("rs.city.example/li*")), "{page}");
    assert!(!arun.reads("/console/keys").await.contains("dxk_"));

    for (field, status) in [(("days", "9999"), 400), (("resource", "lights"), 400), (("role", "editor"), 403)]
    {
        arun.submits("/console/keys", &[make, name, field]).await.expect(status);
    }
    let keys = arun.post("keys", json!({})).await.ok()["keys"].take();
    assert_eq!(keys.as_array().unwrap().len(), 2);
    let delete = [("do", "delete-key"), ("id", keys[0]["id"].as_str().unwrap())];
    asha.submits("/console/keys", &delete).await.expect(404);
    let page = asha.submits("/console/keys", &[make, name, ("role", "viewer")]).await.expect(200).text();
    assert!(page.contains(&format!("acts for {ASHA} as viewer")) && page.contains("acl/history"));
    assert!(page.contains("administrator can give you") && !page.contains("/ca/v1/certificate"));

    asha.adds_member(ARUN, "viewer").await;
    let link = "/console/keys?provider=asha%40city.example";
    assert!(arun.reads(&format!("/console/team?for={ASHA}")).await.contains(&format!("href=\"{link}\"")));
    let page = arun.reads(link).await;
    assert!(page.contains(&format!("value=\"{ASHA}\"")) && page.contains("\"viewer\" selected"), "{page}");

    let limited = app.caller(Subject::person(ARUN, 2).with("notice", "class:2;can-access:*"));
    assert!(!limited.reads("/console/requests").await.contains("/console/keys"));
    for form in [&[make, name], &delete] {
        limited.submits("/console/keys", form).await.expect(403);
    }
}
