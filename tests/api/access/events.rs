//! Audit events, in Postgres and on a real broker.

use chrono::DateTime;
use lapin::options::{BasicGetOptions, QueueDeclareOptions};
use lapin::{Channel, ExchangeKind};

use super::mail::{drained, outlasts_its_lease};
use super::rabbitmq::RabbitMq;
use super::tls_front::{Handshake, TlsFront, restart_trusting};
use super::*;
use crate::support::{SmtpSink, also_on_ipv6, eventually};

pub async fn stored_events(app: &TestApp) -> Vec<Value> {
    let rows = app.sql("SELECT event FROM audit_events ORDER BY happened_at").await;
    rows.lines().map(|event| serde_json::from_str(event).unwrap()).collect()
}

async fn declare_exchange(channel: &Channel) {
    let exchange =
        channel.exchange_declare("auditing".into(), ExchangeKind::Direct, <_>::default(), <_>::default());
    exchange.await.unwrap();
}

async fn bind_queue(channel: &Channel) {
    channel.queue_declare("kept".into(), QueueDeclareOptions::durable(), <_>::default()).await.unwrap();
    let binding =
        channel.queue_bind("kept".into(), "auditing".into(), "#".into(), <_>::default(), <_>::default());
    binding.await.unwrap();
}

async fn published_events(channel: &Channel) -> Vec<Value> {
    let mut events = Vec::new();
    while let Some(message) =
        channel.basic_get("kept".into(), BasicGetOptions { no_ack: true }).await.unwrap()
    {
        assert_eq!((message.routing_key.as_str(), message.properties.delivery_mode()), ("#", &Some(2)));
        events.push(serde_json::from_slice::<Value>(&message.data).unwrap());
    }
    events.sort_by_key(|event| event["epochTime"].as_i64());
    events
}

#[tokio::test]
async fn every_change_is_kept_with_who_really_made_it() {
    let app = TestApp::start().await;
    let (asha, arun) = asha_and_arun(&app);
    let delegation = asha.appoints(ARUN, "provider").await.id();
    let body = json!({"request": [merged(entry("Ravi@Uni.example", &asha.item("a")), json!({"constraints": null}))]});
    let reply = arun.acting_for(ASHA).post(POLICIES, body.clone()).await;
    let size = reply.body.len();
    asha.deletes(POLICIES, &reply.id()).await.ok();
    asha.decides(&arun.asks(&asha.item("b")).await.id(), "rejected").await.ok();
    arun.deletes(REQUESTS, &arun.asks(&asha.item("b")).await.id()).await.ok();
    asha.deletes(DELEGATIONS, &delegation).await.ok();

    let events = stored_events(&app).await;
    let calls: Vec<_> = events.iter().map(|event| json!([event["httpMethod"], event["api"]])).collect();
    let expected = json!([
        ["POST", DELEGATIONS],
        ["POST", POLICIES],
        ["DELETE", POLICIES],
        ["POST", REQUESTS],
        ["PUT", REQUESTS],
        ["POST", REQUESTS],
        ["DELETE", REQUESTS],
        ["DELETE", DELEGATIONS],
    ]);
    assert_eq!(json!(calls), expected);

    let (key, millis) = (events[1]["primaryKey"].as_str().unwrap(), events[1]["epochTime"].as_i64().unwrap());
    assert_eq!(hex::decode(key).unwrap().len(), 16);
    let in_india = DateTime::from_timestamp_millis(millis).unwrap() + TimeDelta::minutes(330);
    let expected = json!({
        "primaryKey": key, "origin": "acl-apd-server", "userid": asha.rows(POLICIES).await[0]["provider"]["id"],
        "actedBy": ARUN, "httpMethod": "POST", "api": POLICIES, "body": body, "response_size": size,
        "epochTime": millis, "isoTime": format!("{}+05:30[Asia/Kolkata]", in_india.format("%FT%T")),
    });
    assert_eq!(events[1], expected);
    assert_eq!(events[2].get("actedBy"), None);
    assert_eq!(app.sql("SELECT count(*) FROM outbox WHERE channel = 'audit'").await, "0");
}

#[tokio::test]
async fn mail_and_events_outlast_an_outage_and_a_crash() {
    let Some(mut broker) = RabbitMq::prepare() else { return };
    let mut sink = SmtpSink::start().await;
    sink.pause().await;
    let mut app = TestApp::start_with(&format!("audit.amqp = '{}'\n{}", broker.url(), sink.settings())).await;
    let (asha, arun) = asha_and_arun(&app);
    asha.get(REQUESTS).await.fails(404);
    for name in ["a", "b", "c"] {
        asha.decides(&arun.asks(&asha.item(name)).await.id(), "granted").await.ok();
    }
    app.kill();
    sink.resume().await;
    app.restart().await;
    tokio::join!(broker.start(), sink.wait_for(ASHA, 3), sink.wait_for(ARUN, 3));

    // Events wait for as long as the broker would drop them.
    let held_up_by = async |trouble: &str| {
        eventually(trouble, async || {
            let hurry = "UPDATE outbox SET due_at = now() WHERE due_at < now() + interval '16 seconds'";
            app.sql(&format!("{hurry}; SELECT trouble FROM outbox")).await.contains(trouble)
        })
        .await;
    };
    held_up_by("no exchange 'auditing'").await;
    let (_connection, channel) = broker.channel().await;
    declare_exchange(&channel).await;
    held_up_by("no queue is bound").await;
    bind_queue(&channel).await;

    arun.asks(&asha.item("d")).await.ok();
    drained(&app).await;

    let front = TlsFront::start(broker.port, Handshake::AtOnce).await;
    app.stop().await;
    let relay = also_on_ipv6(&[front.port]).await;
    let host = if relay.is_some() { "[::1]" } else { "localhost" };
    app.configure(&format!("audit.amqp = 'amqps://guest:guest@{host}:{}/'", front.port));
    app.restart().await;
    arun.asks(&asha.item("e")).await.ok();
    eventually("the broker's certificate is refused", async || {
        app.sql("SELECT trouble FROM outbox").await.contains("UnknownIssuer")
    })
    .await;
    restart_trusting(&mut app).await;
    drained(&app).await;
    let stored = stored_events(&app).await;
    assert_eq!((published_events(&channel).await, 8), (stored.clone(), stored.len()));
    assert!(!app.log().contains("guest:guest"));
}

#[tokio::test]
async fn a_broker_that_blocks_gets_each_event_once_and_holds_up_no_mail() {
    let Some(mut broker) = RabbitMq::prepare() else { return };
    broker.start().await;
    let (_connection, channel) = broker.channel().await;
    declare_exchange(&channel).await;
    bind_queue(&channel).await;
    broker.set_memory_limit("0").await;

    let sink = SmtpSink::start().await;
    let settings = format!("audit.amqp = '{}?heartbeat=4'\n{}", broker.url(), sink.settings());
    let app = TestApp::start_with(&settings).await;
    let (asha, arun) = asha_and_arun(&app);
    asha.get(REQUESTS).await.fails(404);
    arun.asks(&asha.item("a")).await.ok();
    eventually("the block is logged", async || app.log().contains("the broker blocks")).await;
    arun.asks(&asha.item("b")).await.ok();
    sink.wait_for(ASHA, 2).await;
    let mails = "SELECT count(*) FROM outbox WHERE channel = 'mail'";
    eventually("only events are left", async || app.sql(mails).await == "0").await;
    // Longer than the connection would live without heartbeats.
    for _ in 0..3 {
        outlasts_its_lease(&app).await;
    }
    assert_eq!(app.sql("SELECT max(attempts), count(trouble) FROM outbox").await, "1|0");

    broker.set_memory_limit("0.6").await;
    drained(&app).await;
    assert_eq!(published_events(&channel).await, stored_events(&app).await);
}
