//! What a provider writes with a decision or an access policy.

use serde_json::{Value, json};

use super::{ARUN, Envelope, POLICIES, REQUESTS, asha_and_arun, merged};
use crate::support::TestApp;

fn notes_in(row: &Value) -> Value {
    json!([row["providerComment"], row["feedbackToConsumer"]])
}

#[tokio::test]
async fn the_feedback_is_listed_for_both_sides_and_the_comment_for_the_provider() {
    let app = TestApp::start().await;
    let (asha, arun) = asha_and_arun(&app);
    let notes = json!({"providerComment": "Checked with the ward", "feedbackToConsumer": "é".repeat(4000)});
    for status in ["rejected", "granted"] {
        let request = arun.asks(&asha.item("lights")).await.id();
        asha.decides_with(&request, merged(notes.clone(), json!({ "status": status }))).await.expect(200);
    }
    let info = json!({"purpose": "research"});
    let entry = merged(notes.clone(), json!({ "additionalInfo": info }));
    asha.allows_with(ARUN, &asha.item("floods"), entry).await.expect(200);

    for list in [REQUESTS, POLICIES] {
        let for_consumer = json!([null, notes["feedbackToConsumer"]]);
        for (user, expected) in [(&asha, notes_in(&notes)), (&arun, for_consumer)] {
            assert_eq!(
                Vec::from_iter(user.rows(list).await.iter().map(notes_in)),
                [expected.clone(), expected]
            );
        }
    }
    assert_eq!(arun.rows(POLICIES).await[0]["additionalInfo"], info);
    for field in ["providerComment", "feedbackToConsumer"] {
        let refused = asha.allows_with(ARUN, &asha.item("roads"), json!({ field: "a".repeat(4001) })).await;
        assert!(refused.fails(400).contains(field));
    }
}
