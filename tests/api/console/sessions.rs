//! Links, sessions, and who may see and do what.

use futures_util::future::join_all;
use reqwest::Method;
use serde_json::json;

use super::{ARUN, ASHA, LIGHTS};
use crate::support::{Client, Reply, Subject, TestApp, eventually, root};

fn path(link: &str) -> &str {
    link.get(link.find("/console").unwrap()..).unwrap()
}

/// Opens a link with no certificate, and gives the cookie.
async fn enter(app: &TestApp, link: &str) -> String {
    let reply = app.anonymous().get(path(link)).await.expect(303);
    reply.header("set-cookie").unwrap().split(';').next().unwrap().to_owned()
}

async fn with_cookie(browser: &Client, cookie: &str, path: &str) -> Reply {
    Reply::to(browser.request(Method::GET, path).header("cookie", format!("other=1; {cookie}"))).await
}

async fn status(app: &TestApp, cookie: &str) -> u16 {
    with_cookie(&app.anonymous(), cookie, "/console/requests").await.status
}

fn marked(app: &TestApp, email: &str, notice: &str) -> Client {
    app.caller(Subject::named("Marked").with("email", email).with("notice", notice))
}

#[tokio::test]
async fn a_link_opens_one_session_on_any_node() {
    let app = TestApp::start().await;
    let (twin, link) = (app.twin().await, app.provider(ASHA).gets_link().await);
    assert!(link.starts_with(&format!("https://127.0.0.1:{}/console/", app.port)), "{link}");
    let (browser, key) = (twin.anonymous(), link.rsplit('=').next().unwrap());

    let peek = Reply::to(browser.request(Method::HEAD, path(&link))).await.expect(200);
    assert_eq!(peek.header("set-cookie"), None);
    for (name, value) in [("sec-purpose", "prefetch"), ("sec-fetch-dest", "image")] {
        Reply::to(browser.request(Method::GET, path(&link)).header(name, value)).await.expect(403);
    }
    assert_eq!(status(&app, &format!("__Host-dx-auth-visit={key}")).await, 401, "a link is no cookie");

    let replies = join_all((0..6).map(|_| browser.get(path(&link)))).await;
    let cookies: Vec<_> = replies.iter().filter_map(|reply| reply.header("set-cookie")).collect();
    assert_eq!((cookies.len(), replies.iter().filter(|reply| reply.status == 401).count()), (1, 5));
    assert!(cookies[0].ends_with("Max-Age=3600; Path=/; Secure; HttpOnly; SameSite=Lax"), "{cookies:?}");
    let cookie = cookies[0].split(';').next().unwrap();
    assert!(with_cookie(&app.anonymous(), cookie, "/console/policy").await.expect(200).text().contains(ASHA));

    let secret = cookie.rsplit('=').next().unwrap();
    browser.get(&format!("/console/enter?key={secret}")).await.expect(401);
    let kept = app.sql("SELECT console_visits::text FROM console_visits").await + &app.log() + &twin.log();
    assert!(!kept.contains(key) && !kept.contains(secret));
    for route in ["acl", "console/link"] {
        Reply::to(browser.request(Method::POST, route).header("cookie", cookie)).await.expect(401);
    }

    let leave = browser.request(Method::POST, "/console/leave").header("sec-fetch-site", "same-origin");
    Reply::to(leave.header("cookie", cookie)).await.expect(303);
    assert_eq!(status(&app, cookie).await, 401);
}

#[tokio::test]
async fn links_and_sessions_expire_in_time_and_are_bounded() {
    let app = TestApp::start().await;
    let asha = app.provider(ASHA);
    let pass = async |minutes: u32| {
        app.sql(&format!("UPDATE console_visits SET ends_at = ends_at - interval '{minutes} minutes'")).await;
    };
    let (early, late) = (asha.gets_link().await, asha.gets_link().await);
    pass(3).await;
    let cookie = enter(&app, &early).await;
    pass(2).await;
    app.anonymous().get(path(&late)).await.expect(401);
    pass(55).await;
    assert_eq!(status(&app, &cookie).await, 200);
    pass(3).await;
    assert_eq!(status(&app, &cookie).await, 401);

    // What has ended is kept for an hour, since a node whose clock is behind may still accept it.
    pass(60).await;
    let leaving = app.caller(Subject::person(ARUN, 2).ending_in(600));
    let cookie = enter(&app, &leaving.gets_link().await).await;
    assert_eq!(app.sql("SELECT email FROM console_visits").await.trim(), ARUN);
    pass(10).await;
    assert_eq!(status(&app, &cookie).await, 401);

    let cookie = enter(&app, &asha.gets_link().await).await;
    join_all((0..30).map(|_| asha.gets_link())).await;
    assert_eq!(app.sql("SELECT count(*) FROM console_visits WHERE NOT opened").await.trim(), "20");
    assert_eq!(status(&app, &cookie).await, 200);
}

#[tokio::test]
async fn revoking_the_certificate_revokes_its_links_and_sessions() {
    let app = TestApp::prepare("trust.crls = ['list.pem']").await;
    app.write("list.pem", root().crl(&[]));
    let app = app.started().await;
    let asha = app.provider(ASHA);
    let (cookie, link) = (enter(&app, &asha.gets_link().await).await, asha.gets_link().await);
    let other = enter(&app, &app.provider(ASHA).gets_link().await).await;
    assert_eq!(status(&app, &cookie).await, 200);

    app.write("list.pem", root().crl(&[asha.party()]));
    eventually("the session ends", async || status(&app, &cookie).await == 401).await;
    app.anonymous().get(path(&link)).await.expect(401);
    asha.get("/console/policy").await.expect(403);
    assert_eq!(status(&app, &other).await, 200);
}

#[tokio::test]
async fn a_browser_with_a_certificate_is_never_someone_else() {
    let app = TestApp::start().await;
    let (link, arun) = (app.provider(ASHA).gets_link().await, app.consumer(ARUN));
    assert!(arun.get(path(&link)).await.expect(403).text().contains("private window"));
    let cookie = enter(&app, &link).await;
    let page = with_cookie(&arun, &cookie, "/console/requests").await.expect(200).text();
    assert!(page.contains(ARUN) && !page.contains(ASHA));
}

#[tokio::test]
async fn each_kind_of_certificate_gets_only_its_pages() {
    let app = TestApp::start().await;
    let stranger = app.anonymous().get("/console").await.expect(401);
    assert!(stranger.text().contains("/auth/v1/console/link"));
    assert!(stranger.header("content-security-policy").unwrap().contains("frame-ancestors 'none'"));
    app.anonymous().post("console/link", json!({})).await.expect(401);
    for machine in [app.resource_server("rs.city.example"), marked(&app, ASHA, "class:3;untrusted")] {
        machine.post("console/link", json!({})).await.expect(403);
        machine.get("/console/requests").await.expect(403);
    }

    let pages = ["policy", "policy/history", "people", "people?view=delegates", "tokens", "requests"];
    for (person, first_open) in
        [(app.provider(ASHA), 0), (app.consumer(ARUN), 3), (marked(&app, ARUN, "class:2;can-access:a/*"), 5)]
    {
        person.reads(person.get("/console").await.expect(303).header("location").unwrap()).await;
        let cookie = enter(&app, &person.gets_link().await).await;
        for (place, page) in pages.iter().enumerate() {
            let (page, expected) = (format!("/console/{page}"), if place < first_open { 403 } else { 200 });
            person.get(&page).await.expect(expected);
            with_cookie(&app.anonymous(), &cookie, &page).await.expect(expected);
        }
    }

    let arun = app.consumer(ARUN);
    let save = [("do", "save"), ("policy", "all can access *"), ("if-version", "0")];
    for path in ["/console/policy", "/console/policy/notes", "/console/policy/trial", "/console/people"] {
        arun.submits(path, &save).await.expect(403);
    }
    let give = [("do", "give"), ("userEmail", ASHA), ("itemId", LIGHTS)];
    arun.submits("/console/requests", &give).await.expect(401);
    let delegate = [("do", "delegate"), ("email", ARUN), ("role", "provider")];
    marked(&app, ASHA, "class:3;can-access:a/*").submits("/console/people", &delegate).await.expect(403);
}

#[tokio::test]
async fn no_other_site_changes_anything() {
    let app = TestApp::start_with("cors.origins = ['https://portal.example']").await;
    let (asha, own) = (app.provider(ASHA), format!("https://127.0.0.1:{}", app.port));
    let form = [("do", "add"), ("consumer", ARUN), ("group", "police"), ("hours", "24")];
    let send = async |headers: &[(&str, &str)]| {
        let request = asha.request(Method::POST, "/console/people").form(&form);
        Reply::to(headers.iter().fold(request, |request, (name, value)| request.header(*name, *value))).await
    };
    for headers in [
        &[][..],
        &[("origin", "https://elsewhere.example")],
        &[("origin", "https://portal.example")],
        &[("origin", "null")],
        &[("sec-fetch-site", "cross-site")],
        &[("sec-fetch-site", "same-site"), ("origin", "https://auth.test")],
    ] {
        send(headers).await.expect(403);
    }
    Reply::to(asha.request(Method::GET, "/console/people").query(&form).form(&form)).await.expect(200);
    asha.get("/console/leave").await.expect(405);
    assert_eq!(asha.post("group/list", json!({})).await.ok(), json!([]));

    send(&[("origin", &own)]).await.expect(303);
    assert_eq!(asha.post("group/list", json!({})).await.ok()[0]["consumer"], ARUN);
}

#[tokio::test]
async fn a_session_gets_the_answer_of_the_api_while_a_required_crl_has_lapsed() {
    let app = TestApp::prepare("trust = { crls = ['list.crl'], require_crls = true }").await;
    app.write("list.crl", root().crl(&[]));
    let mut app = app.started().await;
    let asha = app.provider(ASHA);
    let (cookie, link) = (enter(&app, &asha.gets_link().await).await, asha.gets_link().await);
    assert_eq!(status(&app, &cookie).await, 200);

    app.configure("trust.crls = []");
    app.restart().await;
    app.provider(ASHA).post("certificate-info", json!({})).await.expect(403);
    assert!(
        with_cookie(&app.anonymous(), &cookie, "/console/policy")
            .await
            .expect(403)
            .text()
            .contains("valid CRL")
    );
    app.anonymous().get(path(&link)).await.expect(403);

    app.configure("trust.crls = ['list.crl']");
    app.restart().await;
    assert_eq!(status(&app, &cookie).await, 200);
}
