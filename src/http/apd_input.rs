//! The callers, bodies and queries of the access request API.

use axum::extract::{FromRequest, FromRequestParts, Query, Request};
use axum::http::request::Parts;
use serde::de::DeserializeOwned;

use super::callers;
use super::input::{HEAVY_BYTES, parse_json, single_header, whole_body};
use crate::apd::{AaaServer, Actor, Body, Holder, Listing};
use crate::app::App;
use crate::failure::{Failure, Result, excerpt};
use crate::names::Email;
use crate::{clock, heavy};

/// An `Authorization` header alone decides who calls, whatever certificate came with it.
impl FromRequestParts<App> for Actor {
    type Rejection = Failure;

    async fn from_request_parts(head: &mut Parts, app: &App) -> Result<Self> {
        if let Some(header) = authorization(head)? {
            return app.apd.as_bearer(after_bearer(header).unwrap_or(header), clock::now()).await;
        }
        let callers::Holder(caller) = callers::Holder::from_request_parts(head, app).await?;
        let delegator = single_header(&head.headers, "on-behalf-of")?.map(Email::parse).transpose();
        let delegator = delegator.map_err(|failure| failure.within("on-behalf-of"))?;
        app.apd.as_holder(&Holder::of(&caller)?, delegator.as_ref(), clock::now()).await
    }
}

impl FromRequestParts<App> for AaaServer {
    type Rejection = Failure;

    async fn from_request_parts(head: &mut Parts, app: &App) -> Result<Self> {
        let jwt = authorization(head)?.and_then(after_bearer).ok_or_else(|| {
            Failure::no_identity("only the AAA server may call this, with Authorization: Bearer and its JWT")
        })?;
        app.apd.as_aaa_server(jwt, clock::now()).await
    }
}

fn authorization(head: &Parts) -> Result<Option<&str>> {
    single_header(&head.headers, "authorization").map_err(|failure| Failure::no_identity(failure.message))
}

fn after_bearer(header: &str) -> Option<&str> {
    let (scheme, jwt) = header.split_once(' ')?;
    scheme.eq_ignore_ascii_case("bearer").then(|| jwt.trim_start())
}

impl<T: DeserializeOwned + Send + 'static> FromRequest<App> for Body<T> {
    type Rejection = Failure;

    async fn from_request(request: Request, _app: &App) -> Result<Self> {
        let bytes = whole_body(request.into_body()).await?;
        let is_heavy = bytes.len() > HEAVY_BYTES;
        heavy::CODING
            .run_if(is_heavy, move || Ok(Self { input: parse_json(&bytes)?, sent: parse_json(&bytes)? }))
            .await?
    }
}

impl FromRequestParts<App> for Listing {
    type Rejection = Failure;

    async fn from_request_parts(head: &mut Parts, _app: &App) -> Result<Self> {
        Query::try_from_uri(&head.uri).map(|Query(listing)| listing).map_err(|rejection| {
            let said = std::error::Error::source(&rejection).map(ToString::to_string).unwrap_or_default();
            Failure::bad_input(format!(
                "the query is wrong ({}); write it like ?role=provider&limit=100",
                excerpt(&said)
            ))
        })
    }
}
