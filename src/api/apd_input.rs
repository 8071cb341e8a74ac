//! The callers, bodies and queries of the access request API.

use axum::extract::{FromRequest, FromRequestParts, Query, Request};
use axum::http::request::Parts;
use serde::de::DeserializeOwned;

use super::callers;
use super::input::{HEAVY_BYTES, after_bearer, parse_json, single_header, whole_body};
use crate::apd::{AaaServer, Actor, Body, Listing};
use crate::app::App;
use crate::server::ConnectionInfo;
use crate::support::clock;
use crate::support::error::{Error, Result, excerpt};
use crate::work::Costly;

/// A JWT alone decides who calls, whatever certificate came with it.
impl FromRequestParts<App> for Actor {
    type Rejection = Error;

    async fn from_request_parts(head: &mut Parts, app: &App) -> Result<Self> {
        if !ConnectionInfo::of(head)?.presents_key
            && let Some(header) = authorization(head)?
        {
            let actor = app.apd.as_bearer(after_bearer(header).unwrap_or(header), clock::now()).await?;
            return match callers::on_behalf_of(&head.headers)?.filter(|named| named != actor.email()) {
                Some(other) => Err(Error::forbidden(format!(
                    "your JWT does not act for {other}; leave out on-behalf-of, or get a delegate's JWT"
                ))),
                None => Ok(actor),
            };
        }
        let callers::Authenticated(caller) = callers::Authenticated::from_request_parts(head, app).await?;
        let delegator = callers::on_behalf_of(&head.headers)?;
        app.apd.as_caller(&caller, delegator.as_ref(), clock::now()).await
    }
}

impl FromRequestParts<App> for AaaServer {
    type Rejection = Error;

    async fn from_request_parts(head: &mut Parts, app: &App) -> Result<Self> {
        let jwt = authorization(head)?.and_then(after_bearer).ok_or_else(|| {
            Error::unauthenticated(
                "only the AAA server may call this, with Authorization: Bearer and its JWT",
            )
        })?;
        app.apd.as_aaa_server(jwt, clock::now()).await
    }
}

fn authorization(head: &Parts) -> Result<Option<&str>> {
    single_header(&head.headers, "authorization").map_err(|error| Error::unauthenticated(error.message))
}

impl<T: DeserializeOwned + Send + 'static> FromRequest<App> for Body<T> {
    type Rejection = Error;

    async fn from_request(request: Request, _app: &App) -> Result<Self> {
        let bytes = whole_body(request.into_body()).await?;
        let is_heavy = bytes.len() > HEAVY_BYTES;
        Costly::Coding
            .run_if(is_heavy, move || Ok(Self { input: parse_json(&bytes)?, sent: parse_json(&bytes)? }))
            .await?
    }
}

impl FromRequestParts<App> for Listing {
    type Rejection = Error;

    async fn from_request_parts(head: &mut Parts, _app: &App) -> Result<Self> {
        Query::try_from_uri(&head.uri).map(|Query(listing)| listing).map_err(|rejection| {
            let said = std::error::Error::source(&rejection).map(ToString::to_string).unwrap_or_default();
            Error::bad_input(format!(
                "the query is wrong ({}); write it like ?role=provider&limit=100",
                excerpt(&said)
            ))
        })
    }
}
