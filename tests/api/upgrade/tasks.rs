//! The operator can see that the background tasks make progress, and whether an upgrade is finished.

use super::{connect_as_older_node, on_format_2};
use crate::support::{TestApp, eventually};

async fn last_success(app: &TestApp, task: &str) -> f64 {
    let metrics = app.operations("/metrics").await.expect(200).text();
    let name = format!("dx_auth_task_last_success_timestamp_seconds{{task=\"{task}\"}} ");
    let value = metrics.lines().find_map(|line| line.strip_prefix(&name));
    value.unwrap_or_else(|| panic!("no {name}in\n{metrics}")).parse().unwrap()
}

#[tokio::test]
async fn metrics_say_when_each_task_last_succeeded() {
    let app = on_format_2().await;
    let older = connect_as_older_node(&app).await;
    let began = chrono::Utc::now().timestamp() as f64;
    let app = app.started().await;
    for task in ["change_log", "revocations", "token_counts", "call_counts", "refused_requests", "past_days"]
    {
        eventually(&format!("{task} has succeeded"), async || last_success(&app, task).await >= began).await;
    }
    let earlier = last_success(&app, "change_log").await;
    eventually("the time rises", async || last_success(&app, "change_log").await > earlier).await;

    let is_finished = async |value: u8| {
        app.operations("/metrics").await.text().contains(&format!("\ndx_auth_upgrade_finished {value}\n"))
    };
    assert!(is_finished(0).await && app.log().contains("the database is migrated to format 3"));
    drop(older);
    eventually("the upgrade is finished", async || is_finished(1).await).await;
}
