//! Upgrades: nodes of two releases serve on one database, until the older ones are shut out.

mod later_schema;
mod migrations;
mod older_nodes;
mod side_by_side;
mod stories;
mod tasks;

use std::fs::{self, Permissions};
use std::os::unix::fs::PermissionsExt;

use serde_json::json;
use sqlx::PgConnection;

use crate::support::{Client, Reply, TestApp, at_noon, eventually};

/// Any command that opens the database would do. This one changes nothing.
const COMMAND: &[&str] = &["admin", "suspended"];

/// A node, not yet serving, on a database that the last release left.
async fn on_format_2() -> TestApp {
    TestApp::prepare_on(Some(crate::release::load("2").await), &at_noon())
}

/// A connection with the name that a node of format 2 gives to its own.
async fn connect_as_older_node(app: &TestApp) -> PgConnection {
    let mut connection = app.database().connect().await;
    sqlx::raw_sql("SET application_name = 'dx-auth 0123456789ab'").execute(&mut connection).await.unwrap();
    connection
}

/// What `dx-auth check` prints, given that it finds no fault.
async fn check(app: &TestApp) -> String {
    fs::set_permissions(app.path("server.key"), Permissions::from_mode(0o600)).unwrap();
    app.run(&["check"]).await.ok()
}

async fn oldest_format(app: &TestApp) -> String {
    app.sql("SELECT oldest_format FROM compatibility").await
}

async fn awaits_end_of_upgrade(app: &TestApp) {
    eventually("the upgrade is finished", async || oldest_format(app).await == "3").await;
}

/// Callers of one node, which has served them and so has in its caches all that it needs to serve them again.
struct Regulars {
    provider: Client,
    consumer: Client,
    server: Client,
    token: String,
    token_with_quota: String,
}

impl Regulars {
    const POLICY: &str = "all can access */free; all can access */metered up to 1000 calls per day";

    async fn at(app: &TestApp) -> Self {
        let (provider, consumer) = (app.provider("nila@town.example"), app.consumer("omar@college.example"));
        provider.sets_policy(Self::POLICY).await;
        let regulars = Self {
            token: consumer.gets_token(provider.id("rs.city.example/free")).await,
            token_with_quota: consumer.gets_token(provider.id("rs.city.example/metered")).await,
            server: app.resource_server("rs.city.example"),
            provider,
            consumer,
        };
        // The first round changes the policy and marks the tokens as introspected. The second fills the caches again.
        regulars.all_get(200).await;
        regulars.all_get(200).await;
        regulars
    }

    /// Makes one request of each kind.
    async fn all_get(&self, status: u16) {
        let expect = |kind: &str, reply: Reply| assert_eq!(reply.status, status, "{kind}: {}", reply.text());
        expect("a change", self.provider.post("acl/set", json!({ "policy": Self::POLICY })).await);
        expect("a read", self.provider.post("acl", json!({})).await);
        expect("a token", self.consumer.asks_for(self.provider.id("rs.city.example/free")).await);
        expect("an introspection", self.server.introspects(&self.token).await);
        expect("a call under a quota", self.server.introspects(&self.token_with_quota).await);
    }
}
