//! The two ways to make the schema: by the migrations, and from `schema.sql`.

use std::sync::Arc;

use crate::support::TestDatabase;

/// A new database with every migration applied. No server has run on it, so it holds only what they put there.
pub async fn migrated() -> Arc<TestDatabase> {
    let database = TestDatabase::new().await;
    let mut connection = database.connect().await;
    // The server tells migrations which day it is, in the same way.
    let today = "SET dx_auth.today = '2026-01-01'; SET dx_auth.start_of_today = '2026-01-01T00:00:00Z'";
    sqlx::raw_sql(today).execute(&mut connection).await.unwrap();
    sqlx::migrate!().run(&mut connection).await.unwrap();
    database
}

pub async fn from_schema_file() -> Arc<TestDatabase> {
    let database = TestDatabase::new().await;
    let schema = std::fs::read_to_string(concat!(env!("CARGO_MANIFEST_DIR"), "/schema.sql")).unwrap();
    database.sql(&schema).await;
    database
}
