//! The web pages. They are rendered here, and call the same features as the API.
//!
//! A page takes a [`context::PageContext`], which exists only for someone who is signed in. Its forms
//! post to its own URL: a success redirects back, and an error shows the page again.

mod access;
mod acting;
mod assets;
mod authenticate;
mod chart;
mod context;
mod cookies;
mod form;
mod guard;
mod keys;
mod login;
mod new_token;
mod people;
mod period;
mod policy;
mod requests;
mod reviews;
mod session_store;
mod sign_in;
mod team;
mod tokens;
mod usage;
mod words;

use axum::routing::{any, get, post};
use axum::{Router, middleware};
use utoipa_axum::router::OpenApiRouter;
use utoipa_axum::routes;

use crate::app::App;
use crate::support::error::Error;
pub use login::sign_in_link;

/// The pages, which the OpenAPI document leaves out, and the route that gives a link to them.
pub fn routes(app: &App) -> OpenApiRouter<App> {
    let pages = Router::new()
        .route("/console", get(login::home))
        .route("/console/", get(login::home))
        .route("/console/enter", get(login::login))
        .route("/console/login", get(sign_in::page::show))
        .route("/console/login/mail", post(sign_in::by_mail::ask))
        .route("/console/login/link", get(sign_in::by_mail::show).post(sign_in::by_mail::spend))
        .route("/console/login/oidc/{id}", get(sign_in::openid::start))
        .route("/console/login/callback/{id}", get(sign_in::openid::finish))
        .route("/console/leave", post(login::logout))
        .route("/console/assets/{name}", get(assets::serve))
        .route("/console/policy", get(policy::show).post(policy::act))
        .route("/console/policy/notes", post(policy::notes))
        .route("/console/policy/trial", post(policy::trial))
        .route("/console/policy/history", get(policy::history))
        .route("/console/policy/text", get(policy::text))
        .route("/console/requests", get(requests::show).post(requests::act))
        .route("/console/tokens", get(tokens::show).post(tokens::act))
        .route("/console/tokens/new", get(new_token::show).post(new_token::act))
        .route("/console/people/access", get(access::show).post(access::act))
        .route("/console/keys", get(keys::show).post(keys::act))
        .route("/console/usage", get(usage::show))
        .route("/console/usage.csv", get(usage::download))
        .route("/console/people", get(people::show).post(people::act))
        .route("/console/team", get(team::show).post(team::act))
        .route("/console/reviews", get(reviews::show).post(reviews::act))
        .route("/console/{*unknown}", any(async || Error::not_found("the console has no such page")))
        .method_not_allowed_fallback(guard::wrong_method)
        .layer(middleware::from_fn_with_state(app.clone(), guard::guard_page));
    OpenApiRouter::from(pages).routes(routes!(login::link))
}
