//! Signs in to the console.

use serde_json::json;

use crate::support::{Client, TestApp};

/// The path of a new link. It leaves out the origin, since each copy of a dump has its own port.
pub async fn console_link(client: &Client) -> String {
    let url = client.post("console/link", json!({})).await.ok()["url"].as_str().unwrap().to_owned();
    format!("/console{}", url.split_once("/console").unwrap().1)
}

pub async fn console_cookie(app: &TestApp, client: &Client) -> String {
    let opened = app.anonymous().get(&console_link(client).await).await;
    opened.header("set-cookie").unwrap().split(';').next().unwrap().to_owned()
}
