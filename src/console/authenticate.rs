//! Who is at the browser: the holder of its certificate, or of the link that it opened.

use std::sync::Arc;

use axum::extract::FromRequestParts;
use axum::http::HeaderMap;
use axum::http::header::COOKIE;
use axum::http::request::Parts;
use chrono::{DateTime, Utc};

use super::session_store::{self, ConsoleUser, SecretKind, Session};
use crate::apd;
use crate::api;
use crate::app::App;
use crate::identity::{Caller, Peer, Standing};
use crate::names::Email;
use crate::support::error::{Error, ErrorKind, Result};
use crate::support::reason::Rejection;

const COOKIE_NAME: &str = "__Host-dx-auth-visit";

/// The user, and when its session expires if it has one.
pub async fn current_user(
    head: &mut Parts,
    app: &App,
    now: DateTime<Utc>,
) -> Result<(ConsoleUser, Option<DateTime<Utc>>)> {
    let secret = session_secret(&head.headers).map(str::to_owned);
    if let Some(secret) = &secret
        && let Some(session) = valid_session(app, secret, SecretKind::Session, now).await?
        && other_holder(head, app, &session).await.is_none()
    {
        return Ok((session.user, Some(session.expires_at)));
    }
    match api::Authenticated::from_request_parts(head, app).await {
        Ok(api::Authenticated(caller)) => Ok((user(&caller)?, None)),
        Err(error) if error.kind == ErrorKind::Unauthenticated && secret.is_some() => {
            Err(Error::unauthenticated(
                "your session has expired or was revoked. A draft of a policy is kept in this browser",
            ))
        }
        Err(error) if error.kind == ErrorKind::Unauthenticated => Err(Error::unauthenticated(
            "this server knows people by their certificates, and your browser has shown none that it trusts",
        )),
        Err(error) => Err(error),
    }
}

/// Describes the caller as a user of the console. It refuses a certificate below class 2, and an app's.
pub fn user(caller: &Arc<Caller>) -> Result<ConsoleUser> {
    api::of_class(caller, 2)?;
    if caller.is_untrusted() {
        return Err(Error::forbidden(
            "the console is for people, and this certificate is an app's; use your own",
        ));
    }
    Ok(ConsoleUser {
        holder: apd::CertificateHolder::of(caller)?,
        is_provider: Standing::own(caller).is_ok(),
        certificate_serial: caller.serial().to_owned(),
        chain: caller.chain().cloned().collect(),
        caller: Some(caller.clone()),
    })
}

/// Finds a link or session by its secret. Returns `None` if it has expired, its certificate is revoked, or its holder
/// is suspended. While a required CRL is missing, it fails as the API does.
pub async fn valid_session(
    app: &App,
    secret: &str,
    kind: SecretKind,
    now: DateTime<Utc>,
) -> Result<Option<Session>> {
    let Some(mut session) = session_store::find(&app.db, secret, kind, now).await? else { return Ok(None) };
    app.trust.sync_revocations().await?;
    let apd::CertificateHolder { provenance, email, .. } = &session.user.holder;
    if app.trust.is_revoked(provenance) || app.trust.is_suspended(email.as_str()) {
        return Ok(None);
    }
    let admitted = match app.trust.identify(&session.user.chain, now).await {
        Peer::Known(caller) => {
            session.user.holder.valid_until = Some(caller.valid_until());
            session.user.caller = Some(caller.clone());
            app.trust.admit(&caller, now).await.map(drop)
        }
        Peer::Rejected(error) => Err(error),
        // An older release stored no chain, and without one nothing shows which CRLs cover the certificate.
        Peer::Anonymous => return Ok((!app.config.trust.require_crls).then_some(session)),
    };
    match admitted {
        Ok(()) => Ok(Some(session)),
        Err(error) if error.rejection().is_some_and(|it| it != Rejection::NoCrl) => Ok(None),
        Err(error) => Err(error),
    }
}

/// The e-mail address in the browser's certificate, if that is not the session's user. Such a browser must get no
/// session: otherwise someone could send their own link to a victim, who would then unknowingly work in the sender's
/// name.
pub async fn other_holder(head: &Parts, app: &App, session: &Session) -> Option<Email> {
    api::presented_email(head, app).await.filter(|email| *email != session.user.holder.email)
}

pub fn session_secret(headers: &HeaderMap) -> Option<&str> {
    let cookies = headers.get_all(COOKIE).iter().flat_map(|line| line.as_bytes().split(|byte| *byte == b';'));
    cookies
        .filter_map(|cookie| str::from_utf8(cookie).ok())
        .find_map(|cookie| cookie.trim().strip_prefix(COOKIE_NAME)?.strip_prefix('='))
}

/// The `Set-Cookie` value for a session. It is `SameSite=Lax`, since a link is opened from another site, and a strict
/// cookie would not be sent with the redirect that follows.
pub fn cookie(secret: &str, seconds: i64) -> String {
    format!("{COOKIE_NAME}={secret}; Max-Age={seconds}; Path=/; Secure; HttpOnly; SameSite=Lax")
}
