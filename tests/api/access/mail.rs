//! Who is told what, also when the mail server is not well.

use super::tls_front::{Handshake, TlsFront, restart_trusting};
use super::*;
use crate::support::{SmtpSink, also_on_ipv6, eventually, free_port};

pub async fn drained(app: &TestApp) {
    eventually("the outbox is empty", async || app.sql("SELECT count(*) FROM outbox").await == "0").await;
}

/// Lets every lease run out, as minutes would, and waits until its holder has renewed it.
pub async fn outlasts_its_lease(app: &TestApp) {
    app.sql("UPDATE outbox SET due_at = now() - interval '10 minutes' WHERE attempts > 0").await;
    let renewed = "SELECT bool_and(due_at > now()) FROM outbox WHERE attempts > 0";
    eventually("the leases are renewed", async || app.sql(renewed).await == "t").await;
}

#[tokio::test]
async fn a_request_and_its_decision_are_mailed() {
    let sink = SmtpSink::start().await;
    let app = TestApp::start_with(&sink.settings()).await;
    let (asha, arun) = asha_and_arun(&app);
    asha.appoints("deputy@city.example", "provider").await.ok();
    asha.appoints("buyer@city.example", "consumer").await.ok();
    let (lights, purpose) = (asha.item("lights"), "ಪ್ರವಾಹ <b>\r\n.\r\nBcc: spy@evil.example");
    let request = arun.asks_with(&lights, json!({"additionalInfo": {"purpose": purpose}})).await.id();

    for address in [ASHA, "deputy@city.example"] {
        let mail = sink.wait_for(address, 1).await;
        assert_eq!(mail.recipients, [address]);
        for part in [&lights, ARUN, "> ಪ್ರವಾಹ <b>", "> Bcc: spy@evil.example", "https://auth.test/console"]
        {
            assert!(mail.text().contains(part), "{part}: {}", mail.text());
        }
        let message = mail.parsed();
        assert_eq!(message.from().unwrap().first().unwrap().address(), Some("auth@exchange.example"));
        assert_eq!(message.header_raw("Auto-Submitted").unwrap().trim(), "auto-generated");
        assert!(
            message.bcc().is_none() && message.header_raw("Content-Type").unwrap().contains("text/plain")
        );
    }

    let words =
        json!({"status": "rejected", "feedbackToConsumer": "Not now.\nIn March", "providerComment": "Rival"});
    asha.decides_with(&request, words).await.ok();
    let rejected = sink.wait_for(ARUN, 1).await;
    assert_eq!(rejected.subject(), "Your access request was rejected");
    assert!(
        rejected.text().contains("> In March") && !rejected.text().contains("Rival"),
        "{}",
        rejected.text()
    );
    asha.decides_with(&arun.asks(&lights).await.id(), json!({"expiryAt": "2999-01-31T18:30:00"})).await.ok();
    let granted = sink.wait_for(ARUN, 2).await.text();
    assert!(
        ["granted", &lights, "2999-01-31 18:30:00 UTC"].iter().all(|part| granted.contains(part)),
        "{granted}"
    );

    arun.asks(&lights).await.fails(409);
    drained(&app).await;
    assert_eq!([ASHA, ARUN, "buyer@city.example"].map(|to| sink.mail_to(to).len()), [2, 2, 0]);
}

#[tokio::test]
async fn a_provider_never_seen_is_mailed_once_at_its_first_call() {
    let sink = SmtpSink::start().await;
    let app = TestApp::start_with(&sink.settings()).await;
    let twin = app.twin().await;
    let arun = User::from(app.consumer(ARUN));
    for (n, first_call) in [REQUESTS, "acl", "certificate-info", "token"].into_iter().enumerate() {
        let email = format!("owner{n}@city.example");
        let [here, there] = [&app, &twin].map(|node| User::from(node.provider(&email)));
        arun.asks(&here.item("lights")).await.ok();
        arun.deletes(REQUESTS, &arun.asks(&here.item("air")).await.id()).await.ok();
        drained(&app).await;
        assert!(sink.mail_to(&email).is_empty());

        tokio::join!(here.post(first_call, json!({})), there.post(first_call, json!({})));
        assert!(sink.wait_for(&email, 1).await.text().contains(&here.item("lights")));
        drained(&app).await;
        assert_eq!(sink.mail_to(&email).len(), 1);
    }
}

#[tokio::test]
async fn every_request_of_a_long_backlog_is_announced() {
    let app = TestApp::start().await;
    let (asha, arun) = asha_and_arun(&app);
    for n in 0..101 {
        arun.asks(&asha.item(&n.to_string())).await.ok();
    }
    asha.get(REQUESTS).await.ok();
    assert_eq!(app.sql("SELECT count(*), count(DISTINCT payload) FROM outbox").await, "101|101");
}

#[tokio::test]
async fn two_nodes_send_a_backlog_once_and_a_bad_address_holds_up_nothing() {
    let mut sink = SmtpSink::start().await;
    sink.pause().await;
    let app = TestApp::start_with(&sink.settings()).await;
    let _twin = app.twin().await;
    let (asha, arun) = asha_and_arun(&app);
    asha.appoints("unknown@city.example", "provider").await.ok();
    for n in 0..20 {
        arun.asks(&asha.item(&n.to_string())).await.ok();
    }
    sink.resume().await;

    let left = "SELECT count(*), bool_and(trouble LIKE '%550%') FROM outbox";
    eventually("only the refused mail is left", async || app.sql(left).await == "20|t").await;
    let mut texts: Vec<_> = sink.mail_to(ASHA).iter().map(|mail| mail.text()).collect();
    assert_eq!(texts.len(), 20);
    texts.sort();
    texts.dedup();
    assert_eq!(texts.len(), 20);
}

#[tokio::test]
async fn a_silent_server_delays_no_reply_and_a_crash_loses_no_mail() {
    let silent = tokio::net::TcpListener::bind(("127.0.0.1", free_port())).await.unwrap();
    let address = silent.local_addr().unwrap();
    let mut app =
        TestApp::start_with(&format!("mail = {{ smtp = 'smtp://{address}', from = 'a@b.example' }}")).await;
    let (asha, arun) = asha_and_arun(&app);
    asha.get(REQUESTS).await.fails(404);
    let request = arun.asks(&asha.item("lights")).await.id();
    let _hanging = silent.accept().await.unwrap();
    asha.decides(&request, "granted").await.ok();
    assert_eq!(app.sql("SELECT count(*), count(trouble) FROM outbox").await, "2|0");
    let id = app.sql("SELECT id FROM outbox ORDER BY queued_at LIMIT 1").await;

    app.kill();
    // As if the dead node's lease had had its 40 seconds.
    app.sql("UPDATE outbox SET due_at = due_at - interval '40 seconds'").await;
    let sink = SmtpSink::start().await;
    app.configure(&sink.settings());
    app.restart().await;
    assert_eq!(sink.wait_for(ASHA, 1).await.parsed().message_id().unwrap(), format!("{id}@auth.test"));
    sink.wait_for(ARUN, 1).await;
}

#[tokio::test]
async fn messages_that_the_server_is_slow_over_go_once_and_hold_up_no_other() {
    let sink = SmtpSink::start().await;
    let app = TestApp::start_with(&sink.settings()).await;
    let (slow, (asha, arun)) = (User::from(app.provider("slow@city.example")), asha_and_arun(&app));
    for provider in [&slow, &asha] {
        provider.get(REQUESTS).await.fails(404);
    }
    let consumers = [arun, User::from(app.consumer("ravi@uni.example"))];
    for consumer in &consumers {
        for name in ["a", "b", "c"] {
            consumer.asks(&slow.item(name)).await.ok();
        }
    }
    sink.wait_for("slow@city.example", 6).await;
    outlasts_its_lease(&app).await;

    let _twin = app.twin().await;
    for consumer in &consumers {
        consumer.asks(&asha.item("lights")).await.ok();
    }
    sink.wait_for(ASHA, 2).await;
    assert_eq!(app.sql("SELECT max(attempts), count(trouble) FROM outbox").await, "1|0");
    sink.scanned.cancel();
    drained(&app).await;
    assert_eq!(sink.mail_to("slow@city.example").len(), 6);
}

#[tokio::test]
async fn the_mail_server_may_be_an_ipv6_literal_and_ask_for_a_login() {
    for (url, handshake) in [
        ("smtp://SERVER", None),
        ("smtps://SERVER", Some(Handshake::AtOnce)),
        ("smtp://SERVER?tls=required", Some(Handshake::AfterSmtpStartTls)),
        ("smtp://SERVER?tls=opportunistic", Some(Handshake::AfterSmtpStartTls)),
    ] {
        let sink = SmtpSink::start().await;
        let front = TlsFront::start(sink.port, handshake.unwrap_or(Handshake::AtOnce)).await;
        let port = handshake.map_or(sink.port, |_| front.port);
        let Some(_relay) = also_on_ipv6(&[port]).await else { return };
        let url = url.replace("SERVER", &format!("dx%40b.example:open%2Fsesame@[::1]:{port}"));
        let mut app = TestApp::prepare(&format!("mail = {{ smtp = '{url}', from = 'a@b.example' }}")).await;
        restart_trusting(&mut app).await;
        let (asha, arun) = asha_and_arun(&app);
        asha.get(REQUESTS).await.fails(404);
        arun.asks(&asha.item("lights")).await.ok();
        assert_eq!(sink.wait_for(ASHA, 1).await.login, "\0dx@b.example\0open/sesame");
    }
}

#[tokio::test]
async fn mail_goes_over_tls_only_to_a_trusted_server() {
    for (url, handshake) in [
        ("smtps://localhost:PORT", Handshake::AtOnce),
        ("smtp://localhost:PORT?tls=required", Handshake::AfterSmtpStartTls),
    ] {
        let sink = SmtpSink::start().await;
        let front = TlsFront::start(sink.port, handshake).await;
        let url = url.replace("PORT", &front.port.to_string());
        let mut app =
            TestApp::start_with(&format!("mail = {{ smtp = '{url}', from = 'a@b.example' }}")).await;
        let (asha, arun) = asha_and_arun(&app);
        asha.get(REQUESTS).await.fails(404);
        arun.asks(&asha.item("lights")).await.ok();
        let trouble = async || app.sql("SELECT trouble FROM outbox").await;
        eventually("the certificate is refused", async || trouble().await.contains("UnknownIssuer")).await;
        restart_trusting(&mut app).await;
        sink.wait_for(ASHA, 1).await;
    }
}

#[tokio::test]
async fn required_tls_never_falls_back_to_plain_text() {
    let sink = SmtpSink::start().await;
    let app = TestApp::start_with(&sink.settings().replacen("'\nfrom", "?tls=required'\nfrom", 1)).await;
    let (asha, arun) = asha_and_arun(&app);
    asha.get(REQUESTS).await.fails(404);
    arun.asks(&asha.item("lights")).await.ok();
    eventually("it is refused", async || app.sql("SELECT trouble FROM outbox").await.contains("STARTTLS"))
        .await;
    assert!(sink.mail_to(ASHA).is_empty());
}

#[tokio::test]
async fn with_no_mail_server_old_mail_is_dropped() {
    let mut app = TestApp::start().await;
    let (asha, arun) = asha_and_arun(&app);
    asha.get(REQUESTS).await.fails(404);
    arun.asks(&asha.item("old")).await.ok();
    app.sql("UPDATE outbox SET due_at = due_at - interval '25 hours'").await;
    arun.asks(&asha.item("new")).await.ok();
    app.restart().await;
    let left = "SELECT payload LIKE '%/new%' FROM outbox";
    eventually("only the new mail is left", async || app.sql(left).await == "t").await;
}
