//! Who is at the browser: the holder of its certificate, or of its session.

use std::sync::Arc;

use axum::extract::FromRequestParts;
use axum::http::request::Parts;
use chrono::{DateTime, Utc};

use super::cookies::SESSION;
use super::session_store::{self, ConsoleUser, SecretKind, Session};
use crate::apd;
use crate::api;
use crate::app::App;
use crate::identity::{Caller, Peer, Standing};
use crate::names::Email;
use crate::support::error::{Error, ErrorKind, Result};
use crate::support::reason::Rejection;

/// The user, and when its session expires if it has one.
pub async fn current_user(
    head: &mut Parts,
    app: &App,
    now: DateTime<Utc>,
) -> Result<(ConsoleUser, Option<DateTime<Utc>>)> {
    let secret = SESSION.read(&head.headers).filter(|secret| !secret.is_empty()).map(str::to_owned);
    if let Some(secret) = &secret
        && let Some(session) = valid_session(app, secret, SecretKind::Session, now).await?
        && other_holder(head, app, &session.user.holder.email).await.is_none()
    {
        return Ok((session.user, Some(session.expires_at)));
    }
    match api::Authenticated::from_request_parts(head, app).await {
        Ok(api::Authenticated(caller)) => Ok((user(&caller)?, None)),
        Err(error) if error.kind == ErrorKind::Unauthenticated && secret.is_some() => {
            Err(Error::unauthenticated(
                "your session has expired or was revoked. If you were editing a policy, your draft is kept in this browser",
            ))
        }
        Err(error) if error.kind == ErrorKind::Unauthenticated => Err(Error::unauthenticated(
            "you have not signed in, and your browser has shown no certificate that this server trusts",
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

/// Finds a link or session by its secret. Returns `None` if it has expired, the certificate or the sign-in that made it
/// is no longer accepted, or its holder is suspended. While a required CRL is missing, it fails as the API does.
pub async fn valid_session(
    app: &App,
    secret: &str,
    kind: SecretKind,
    now: DateTime<Utc>,
) -> Result<Option<Session>> {
    let Some(mut session) = session_store::find(&app.db, secret, kind, now).await? else { return Ok(None) };
    app.trust.sync_revocations().await?;
    let apd::CertificateHolder { provenance, email, names, .. } = &session.user.holder;
    let peer = match provenance.login() {
        Some(_) => {
            Peer::Known(app.sign_in.caller_of_session(email.clone(), names.clone(), provenance.clone())?)
        }
        None => app.trust.identify(&session.user.chain, now).await,
    };
    let admitted = match peer {
        // The chain now leads to another root, or through another CA, and the session is not what it was made as.
        Peer::Known(caller) if caller.provenance() != provenance => return Ok(None),
        Peer::Known(caller) => {
            session.user.holder.valid_until = Some(caller.valid_until());
            session.user.caller = Some(caller.clone());
            app.trust.admit(&caller, now).await.map(drop)
        }
        Peer::Rejected(error) => Err(error),
        // An older release stored no chain, and without one nothing shows which CRLs cover the certificate.
        Peer::Anonymous if app.config.trust.require_crls => return Ok(None),
        Peer::Anonymous => app.trust.check_still_admitted(email, provenance),
    };
    match admitted {
        Ok(()) => Ok(Some(session)),
        Err(error) if error.rejection().is_some_and(|it| it != Rejection::NoCrl) => Ok(None),
        Err(error) => Err(error),
    }
}

/// The e-mail address in the browser's certificate, if that is not `user`. Such a browser must get no session:
/// otherwise someone could send their own link to a victim, who would then unknowingly work in the sender's name.
pub async fn other_holder(head: &Parts, app: &App, user: &Email) -> Option<Email> {
    api::presented_email(head, app).await.filter(|email| email != user)
}
