//! The last step of either way: from a proof to a session.

use axum::http::request::Parts;
use axum::response::Response;
use chrono::{DateTime, Utc};

use crate::apd::Delegation;
use crate::app::App;
use crate::console::{authenticate, login, session_store};
use crate::identity::login::Proof;
use crate::support::error::Result;

/// Spends the proof, and sends the browser to the page that it had asked for.
pub async fn open(app: &App, head: &Parts, proof: &Proof, now: DateTime<Utc>) -> Result<Response> {
    login::refuse_other_holder(head, app, proof.email()).await?;
    session_store::delete_expired(&app.db, now).await?;
    let (caller, mut transaction) = app.sign_in.redeem(proof, now).await?;
    Delegation::prolong_for_sign_in(&mut transaction, &caller, now).await?;
    let created =
        session_store::create_session(&mut transaction, &authenticate::user(&caller)?, &caller, now).await?;
    transaction.commit().await?;
    tracing::info!(email = %proof.email(), "signed in without a certificate");
    login::enter(app, &head.headers, &created, proof.return_path().as_str(), now).await
}
