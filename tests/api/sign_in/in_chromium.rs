//! From the sign-in page to a token, in a real browser, at real providers, through a real balancer.

use super::real_providers::{PASSWORD, glewlwyd, oidc_provider};
use super::{ARUN, ASHA, LIGHTS, mailing};
use crate::console::chromium::{Chromium, ENTER};
use crate::standards::programs::Program;
use crate::support::{TestApp, free_port, require_program, run, shell};

/// HAProxy has each sign-in start on the first node and end on the second. All other requests take turns.
fn balancer(first: &TestApp, second: &TestApp) -> String {
    format!(
        "listen dx_auth
            mode http
            bind :443 ssl crt /etc/exchange/balancer.pem
            timeout connect 10s
            timeout client 150s
            timeout server 150s
            use-server first if {{ path_beg /console/login/oidc/ /console/login/mail }}
            use-server second if {{ path_beg /console/login/callback/ /console/login/link }}
            default-server ssl verify required ca-file /etc/exchange/ca.pem
            server first 127.0.0.1:{}
            server second 127.0.0.1:{}\n",
        first.port, second.port
    )
}

#[tokio::test]
async fn a_person_signs_in_each_way_makes_a_key_and_pastes_its_line() {
    let port = free_port();
    let exchange = format!("https://127.0.0.1:{port}");
    let (Some(browser), Some(city), Some(harbour), Some(haproxy), Some(_)) = (
        Chromium::start().await,
        oidc_provider(&exchange).await,
        glewlwyd(&exchange).await,
        Program::find("haproxy"),
        require_program("curl"),
    ) else {
        return;
    };
    let (app, smtp) = mailing(&format!(
        "public_url = '{exchange}'\nkeys.enabled = true\n{}{}",
        city.settings, harbour.settings
    ))
    .await;
    let twin = app.twin().await;
    app.write(
        "balancer.pem",
        ["server.pem", "server.key"].map(|file| std::fs::read(app.path(file)).unwrap()).concat(),
    );
    let _haproxy = haproxy.start(&app, port, &balancer(&app, &twin)).await;
    let (owner, server) = (app.provider("owner@city.example"), twin.resource_server("rs.city.example"));
    owner.sets_policy("all can access *").await;
    browser.becomes_a_phone().await;

    for person in [ASHA, "meera@port.example", ARUN] {
        browser.opens(&format!("{exchange}/console/keys")).await;
        match person {
            ASHA => {
                browser.fits("sign-in").await;
                browser.tabs_to("City staff", ENTER).await;
                browser.fills("login", "asha").await;
                browser.fills("password", &format!("{PASSWORD}{ENTER}")).await;
                browser.clicks("Continue").await;
            }
            ARUN => {
                browser.types("Your e-mail address", &format!("{ARUN}{ENTER}")).await;
                browser.sees("[role=status]", "a link is on its way").await;
                browser.fits("link-sent").await;
                smtp.wait_for(ARUN, 1).await;
                browser.opens(&smtp.links_to(ARUN)[0]).await;
                browser.sees("#holder", ARUN).await;
                browser.fits("link-opened").await;
                browser.tabs_to("Sign in", ENTER).await;
            }
            _ => {
                browser.clicks("Port authority").await;
                browser.fills("username", "meera").await;
                browser.fills("password", &format!("{PASSWORD}{ENTER}")).await;
                browser.ticks("grant-email").await;
                browser.clicks("Grant access").await;
                browser.clicks("Continue").await;
            }
        }
        browser.sees("#user", person).await;
        browser.sees("h1", "Keys").await;
        browser.types("What it is for", "A dashboard").await;
        browser.types("A resource to try it on (optional)", &owner.id(LIGHTS)).await;
        browser.clicks("Make the key").await;
        browser.sees("#command", "curl").await;
        let pasted = run(shell(&app.path(""), &browser.text_of("#command").await), b"").await.ok();
        let reply: serde_json::Value = serde_json::from_str(&pasted).unwrap();
        let seen = server.introspects(reply["token"].as_str().expect(&pasted)).await.ok();
        assert_eq!((&seen["consumer"], &seen["credential"]), (&person.into(), &"key".into()));

        browser.clicks("Delegates").await;
        browser.sees("h2", "Add a delegate").await;
        browser.fits("own-delegates").await;
        browser.clicks("Sign out").await;
        browser.sees("h1", "Sign in").await;
    }
    assert_eq!([&app, &twin].map(|node| node.log().matches("signed in without").count()), [0, 3]);
}
