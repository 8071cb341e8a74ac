//! Extractors that identify the caller. Each answers 401 or 403 itself, so a handler runs only for a caller who may
//! call it.

use std::sync::Arc;

use axum::body::Body;
use axum::extract::{FromRequest, FromRequestParts, Request};
use axum::http::HeaderMap;
use axum::http::header::ORIGIN;
use axum::http::request::Parts;

use super::input::single_header;
use crate::app::App;
use crate::decision::Requester;
use crate::identity::{Caller, Peer};
use crate::names::{Email, Host};
use crate::server::ConnectionInfo;
use crate::support::clock;
use crate::support::error::{Error, ErrorKind, Result};

/// Lets a handler take the `App` as an argument.
impl FromRequestParts<App> for App {
    type Rejection = Error;

    async fn from_request_parts(_: &mut Parts, app: &App) -> Result<Self> {
        Ok(app.clone())
    }
}

/// The caller, if its certificate or key is valid as far as this node knows. A recent revocation may be missing from that, so
/// the caller must still be authenticated against the database.
async fn presented_caller(head: &Parts, app: &App) -> Result<Arc<Caller>> {
    match &ConnectionInfo::of(head)?.peer {
        Peer::Known(caller) => {
            let now = clock::now();
            app.trust.check(caller, now)?;
            app.apd.record_provider(caller, now).await?;
            Ok(caller.clone())
        }
        Peer::Rejected(error) => Err(error.clone()),
        Peer::Anonymous if app.keys.are_enabled() => Err(Error::unauthenticated(
            "no client certificate was shown; send yours, as with curl's --cert and --key. On the routes of consumers \
             and providers an API key will do, as with --user ID:SECRET",
        )),
        Peer::Anonymous => Err(Error::unauthenticated(
            "no client certificate was shown; send yours, as with curl's --cert and --key",
        )),
    }
}

/// The e-mail address in the connection's certificate. It is not authenticated, so use it only to refuse a request.
pub async fn presented_email(head: &Parts, app: &App) -> Option<Email> {
    presented_caller(head, app).await.ok()?.email().cloned()
}

/// A request to the token issuer or the introspector, read for a caller who is not yet authenticated. Those two
/// authenticate the caller in the statement that they run anyway, which saves a round trip.
pub trait ReadRequest: Sized {
    fn read(
        caller: Arc<Caller>,
        head: &Parts,
        body: Body,
        app: &App,
    ) -> impl Future<Output = Result<Self>> + Send;
}

/// Extracts a [`ReadRequest`]. If the request is malformed, the caller is authenticated here, so that one with a
/// revoked credential learns only of the revocation.
pub struct Parsed<T>(pub T);

impl<T: ReadRequest + Send> FromRequest<App> for Parsed<T> {
    type Rejection = Error;

    async fn from_request(request: Request, app: &App) -> Result<Self> {
        let (head, body) = request.into_parts();
        let caller = presented_caller(&head, app).await?;
        match T::read(caller.clone(), &head, body, app).await {
            Err(error)
                if !matches!(error.kind, ErrorKind::TooManyRequests { .. } | ErrorKind::Unavailable) =>
            {
                Box::pin(app.trust.authenticate(&caller, clock::now())).await.and(Err(error))
            }
            read => read.map(Self),
        }
    }
}

/// Returns the caller's host. Fails unless the caller is a resource server that calls from an IP address of that host.
pub async fn resource_server(caller: &Caller, head: &Parts, app: &App) -> Result<Host> {
    let host = caller.host().ok_or_else(|| {
        Error::forbidden(
            "only a resource server may ask about tokens; use a class 1 certificate whose CN is its host",
        )
    })?;
    app.addresses.check(host, ConnectionInfo::of(head)?.ip).await?;
    Ok(host.clone())
}

/// Describes a consumer who asks for a token, and counts the request against its rate limit.
pub fn requester(caller: Arc<Caller>, head: &Parts, app: &App) -> Result<Requester> {
    let consumer = of_class(&caller, 2)?;
    caller.refuse_provider_key()?;
    app.limits.count_token_request(consumer)?;
    uncounted_requester(caller, head, app)
}

/// Describes a consumer as its token request would be, for a decision that issues no token.
pub fn uncounted_requester(caller: Arc<Caller>, head: &Parts, app: &App) -> Result<Requester> {
    let consumer = of_class(&caller, 2)?.clone();
    let ip = ConnectionInfo::of(head)?.ip;
    Ok(Requester {
        caller,
        consumer,
        on_behalf_of: on_behalf_of(&head.headers)?,
        ip,
        location: app.geoip.locate(ip),
        origin: origin(&head.headers),
    })
}

/// Returns the caller's e-mail address. Fails unless its certificate is of class `least` or above.
pub fn of_class(caller: &Caller, least: u8) -> Result<&Email> {
    caller.email().filter(|_| caller.class() >= least).ok_or_else(|| {
        Error::forbidden(format!(
            "this needs a certificate of class {least} or above, and {}",
            caller.explain_class()
        ))
    })
}

/// A caller with any valid certificate or API key that has not ended.
pub struct Authenticated(pub Arc<Caller>);

impl FromRequestParts<App> for Authenticated {
    type Rejection = Error;

    async fn from_request_parts(head: &mut Parts, app: &App) -> Result<Self> {
        let caller = presented_caller(head, app).await?;
        app.trust.authenticate(&caller, clock::now()).await?;
        Ok(Self(caller))
    }
}

/// An authenticated caller of class 2 or above, who is not a provider's key.
pub struct Consumer {
    pub caller: Arc<Caller>,
    pub email: Email,
}

impl Consumer {
    pub fn of(caller: Arc<Caller>) -> Result<Self> {
        caller.refuse_provider_key()?;
        Ok(Self { email: of_class(&caller, 2)?.clone(), caller })
    }
}

impl FromRequestParts<App> for Consumer {
    type Rejection = Error;

    async fn from_request_parts(head: &mut Parts, app: &App) -> Result<Self> {
        let Authenticated(caller) = Authenticated::from_request_parts(head, app).await?;
        Self::of(caller)
    }
}

/// The `Origin` header, which names the calling site, cut to 300 characters. The server has already checked it.
pub fn origin(headers: &HeaderMap) -> Option<String> {
    headers.get(ORIGIN)?.to_str().ok().map(|origin| origin.chars().take(300).collect())
}

pub const ON_BEHALF_OF: &str = "on-behalf-of";

/// The provider or the delegator whom the caller says that it acts for.
pub fn on_behalf_of(headers: &HeaderMap) -> Result<Option<Email>> {
    let delegator = single_header(headers, ON_BEHALF_OF).and_then(|text| text.map(Email::parse).transpose());
    delegator.map_err(|error| error.context(ON_BEHALF_OF))
}

/// Fails if the caller says that it acts for someone else. Call it before work that is always the caller's own.
pub fn refuse_on_behalf_of(head: &Parts) -> Result<()> {
    let caller = ConnectionInfo::of(head)?.caller().and_then(|caller| caller.email());
    match on_behalf_of(&head.headers)?.filter(|other| Some(other) != caller) {
        None => Ok(()),
        Some(other) => Err(Error::forbidden(format!(
            "this cannot be done on behalf of {other}, so nothing was done; leave out on-behalf-of to act for yourself"
        ))),
    }
}
