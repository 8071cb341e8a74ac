//! Calls at the same moment, spread over two nodes.

use futures_util::future::join_all;

use super::*;

fn statuses(replies: &[Reply]) -> Vec<u16> {
    let mut statuses: Vec<_> = replies.iter().map(|reply| reply.status).collect();
    statuses.sort_unstable();
    statuses
}

#[tokio::test]
async fn fifty_twins_make_one() {
    let app = TestApp::start().await;
    let twin = app.twin().await;
    let nodes = [asha_and_arun(&app), asha_and_arun(&twin)];
    let lights = nodes[0].0.item("lights");
    let one_wins = [vec![200], vec![409; 49]].concat();

    assert_eq!(statuses(&join_all((0..50).map(|n| nodes[n % 2].1.asks(&lights))).await), one_wins);
    assert_eq!(statuses(&join_all((0..50).map(|n| nodes[n % 2].0.allows(ARUN, &lights))).await), one_wins);
    assert_eq!(
        statuses(&join_all((0..50).map(|n| nodes[n % 2].0.appoints(ARUN, "provider"))).await),
        one_wins
    );
    assert_eq!(app.sql("SELECT count(*) FROM audit_events").await, "3");
}

#[tokio::test]
async fn of_a_grant_a_rejection_and_a_withdrawal_one_wins() {
    let app = TestApp::start().await;
    let twin = app.twin().await;
    let ((asha, arun), (asha_elsewhere, _)) = (asha_and_arun(&app), asha_and_arun(&twin));
    let mut grants = 0;
    for n in 0..20 {
        let request = arun.asks(&asha.item(&n.to_string())).await.id();
        let replies: [Reply; 4] = tokio::join!(
            asha.decides(&request, "granted"),
            asha_elsewhere.decides(&request, "granted"),
            asha_elsewhere.decides(&request, "rejected"),
            arun.deletes(REQUESTS, &request),
        )
        .into();
        assert_eq!(statuses(&replies), [200, 400, 400, 400]);
        let winner = replies.iter().position(|reply| reply.status == 200).unwrap();
        assert_eq!(
            arun.column(REQUESTS, "status").await[0],
            ["GRANTED", "GRANTED", "REJECTED", "WITHDRAWN"][winner]
        );
        grants += usize::from(winner < 2);
    }
    assert_eq!(app.sql("SELECT count(*) FROM access_policies").await, grants.to_string());
}

#[tokio::test]
async fn grants_at_once_reach_their_own_consumers() {
    let app = TestApp::start().await;
    let (asha, _) = asha_and_arun(&app);
    let emails: Vec<_> = (0..30).map(|n| format!("student{n}@uni.example")).collect();
    let lights = asha.item("lights");
    let requests =
        join_all(emails.iter().map(async |email| User::from(app.consumer(email)).asks(&lights).await.id()))
            .await;
    let grants = requests
        .iter()
        .zip(&emails)
        .map(|(id, email)| asha.decides_with(id, json!({"constraints": {"for": email}})));
    assert_eq!(statuses(&join_all(grants).await), [200; 30]);

    let rows = asha.rows(POLICIES).await;
    assert_eq!(rows.len(), 30);
    assert!(rows.iter().all(|row| row["consumer"]["email"] == row["constraints"]["for"]));
}

#[tokio::test]
async fn batches_that_overlap_in_opposite_orders_have_one_winner() {
    let app = TestApp::start().await;
    let (asha, _) = asha_and_arun(&app);
    let forwards: Vec<_> = (0..200).map(|n| entry(ARUN, &asha.item(&n.to_string()))).collect();
    let backwards: Vec<_> = forwards.iter().rev().cloned().collect();
    let replies =
        join_all([forwards, backwards].map(|entries| asha.post(POLICIES, json!({ "request": entries }))))
            .await;
    assert_eq!((statuses(&replies), asha.rows(POLICIES).await.len()), (vec![200, 409], 200));
}
