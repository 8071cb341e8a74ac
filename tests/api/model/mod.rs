//! Random sequences of operations on two nodes, against a small model of who may reach what.
//!
//! `MODEL_SEEDS=500 cargo test model::` runs longer, and `MODEL_FIRST_SEED` repeats one that failed.

mod changes;
mod checks;
mod keys;
mod proposals;
mod quotas;
mod run;
mod team;
mod tokens;
mod world;

use self::run::Run;
use crate::support::{KEYS_ON, TestApp, at_noon, root};

const OPERATIONS: usize = 400;

fn setting(name: &str, default: u64) -> u64 {
    std::env::var(name).map_or(default, |text| text.parse().unwrap())
}

#[tokio::test]
async fn two_nodes_grant_and_honour_just_what_the_model_does() {
    let zone = at_noon();
    let app = TestApp::prepare(&format!(
        "{zone}\n{KEYS_ON}\nca = {{ certificate = 'root.pem', key = 'root.key' }}"
    ))
    .await;
    app.write("root.key", root().key_pem());
    let app = app.started().await;
    let nodes = [app.twin().await, app];
    let (first, mut grants, mut by_keys) = (setting("MODEL_FIRST_SEED", 0), 0, 0);
    let mut by_members = 0;
    for seed in first..first + setting("MODEL_SEEDS", 16) {
        let mut run = Run::new(&nodes, seed);
        for _ in 0..OPERATIONS {
            run.step().await;
        }
        for token in 0..run.world.tokens.len() {
            run.introspect(token).await;
        }
        by_members += run.world.calls_by_members;
        grants += run.world.granted.len();
        by_keys += run.world.granted.iter().filter(|(_, all)| run.world.is_key(all[0].certificate)).count();
    }
    assert!(grants > by_keys && by_keys > 0, "a run that grants nothing proves nothing");
    assert!(by_members > 0, "a run in which no member acts proves nothing of teams");
}
