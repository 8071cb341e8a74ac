//! A database in the IUDX Node server's shape.

use std::sync::Arc;

use base64::Engine;
use base64::prelude::BASE64_STANDARD;
use serde_json::{Value, json};
use sha2::{Digest, Sha256};

use crate::support::{Client, TestDatabase};

const TABLES: &str = "
    CREATE TABLE policy (id text, policy text, previous_policy text, last_updated timestamp, api_called_from text);
    CREATE TABLE groups (id text, consumer text, group_name text, valid_till timestamp);
    CREATE TABLE token (
        id text, token text, issued_at timestamp, expiry timestamp, cert_serial text, cert_fingerprint text,
        cert_class integer, introspected boolean, revoked boolean, paid boolean, api_called_from text,
        request jsonb, server_token jsonb, providers jsonb, geoip jsonb, manual_authorization_array jsonb
    )";

pub const CONSUMER: &str = "arun@uni.example";

pub const FINGERPRINT: &str = "0A:1B:2C:3D:4E:5F:60:71:82:93:A4:B5:C6:D7:E8:F9:0A:1B:2C:3D";

pub fn sha256(text: &str) -> String {
    hex::encode(Sha256::digest(text))
}

/// A time as the old server wrote it: local, without its zone.
pub fn in_hours(hours: i64) -> String {
    let time = chrono::Utc::now() + chrono::TimeDelta::hours(hours);
    time.with_timezone(&chrono_tz::Asia::Kolkata).naive_local().to_string()
}

pub struct OldServer(pub Arc<TestDatabase>);

impl OldServer {
    pub async fn new() -> Self {
        let database = TestDatabase::new().await;
        database.sql(TABLES).await;
        Self(database)
    }

    async fn insert(&self, table: &str, row: Value) {
        self.0
            .sql(&format!(
                "INSERT INTO {table} SELECT * FROM json_populate_record(NULL::{table}, $row${row}$row$)"
            ))
            .await;
    }

    pub async fn sets_policy(&self, provider: &str, policy: &str, previous: Option<&str>) {
        self.0.sql(&format!("DELETE FROM policy WHERE id = '{provider}'")).await;
        let row = json!({
            "id": provider,
            "policy": BASE64_STANDARD.encode(policy),
            "previous_policy": previous.map(|text| BASE64_STANDARD.encode(text)),
            "last_updated": "2021-03-04 05:30:00",
            "api_called_from": "https://panel.city.example",
        });
        self.insert("policy", row).await;
    }

    pub async fn adds_member(&self, provider: &Client, consumer: &str, group: &str, hours: i64) {
        let id = provider.provider_id();
        self.insert(
            "groups",
            json!({ "id": id, "consumer": consumer, "group_name": group, "valid_till": in_hours(hours) }),
        )
        .await;
    }

    /// A live token for ids on `rs.city.example`, but for the columns in `changes`.
    pub async fn issues(&self, ids: &[&str], changes: Value) -> String {
        let token = format!("auth.old.example/{CONSUMER}/{}", uuid::Uuid::new_v4().simple());
        let provider_of =
            |id: &&str| (id.split('/').take(2).collect::<Vec<_>>().join("/").to_lowercase(), true);
        let mut row = json!({
            "id": CONSUMER, "token": sha256(&token), "issued_at": in_hours(-2), "expiry": in_hours(1),
            "cert_serial": "ABC", "cert_fingerprint": FINGERPRINT, "cert_class": 2,
            "introspected": false, "revoked": false, "paid": true,
            "request": Value::from_iter(ids.iter().map(|id| entry(id))),
            "server_token": { "rs.city.example": true },
            "providers": Value::from_iter(ids.iter().map(provider_of)),
            "geoip": { "ll": [] }, "manual_authorization_array": [],
        });
        row.as_object_mut().unwrap().extend(changes.as_object().unwrap().clone());
        self.insert("token", row).await;
        token
    }

    pub async fn changes_token(&self, token: &str, assignments: &str) {
        self.0.sql(&format!("UPDATE token SET {assignments} WHERE token = '{}'", sha256(token))).await;
    }
}

pub fn entry(id: &str) -> Value {
    json!({ "id": id, "apis": ["/*"], "methods": ["*"], "body": null })
}
