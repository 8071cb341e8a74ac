use std::time::{Duration, Instant};

/// Generous, since only a failing test waits this long.
const PATIENCE: Duration = Duration::from_secs(60);

/// Waits until `holds` does: `eventually("the mail is sent", async || sink.count() == 1).await`.
pub async fn eventually(what: &str, mut holds: impl AsyncFnMut() -> bool) {
    let began = Instant::now();
    while !holds().await {
        assert!(began.elapsed() < PATIENCE, "waited in vain until {what}");
        tokio::time::sleep(Duration::from_millis(40)).await;
    }
}
