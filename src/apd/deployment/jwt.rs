//! The AAA server's JWTs.

use chrono::{DateTime, Utc};
use jsonwebtoken::errors::ErrorKind::InvalidSignature;
use jsonwebtoken::{Algorithm, Validation};
use serde::Deserialize;
use uuid::Uuid;

use super::clients::Deployment;
use crate::apd::role::Role;
use crate::names::Host;
use crate::support::error::{Error, Result};

const LEEWAY_SECONDS: f64 = 30.0;
const LONGEST_HEADER: usize = 4096;

#[derive(Default, Deserialize)]
#[serde(default)]
struct Claims {
    iss: String,
    sub: String,
    aud: String,
    exp: Option<f64>,
    nbf: Option<f64>,
    /// `rs:HOST`.
    iid: Option<String>,
    role: Option<String>,
    /// A delegate's role.
    drl: Option<String>,
    /// The user that a delegate acts for.
    did: Option<String>,
}

/// What a user's JWT says.
pub(in crate::apd) struct Bearer {
    /// The user on whose behalf the call is made: the delegator if a delegate calls, else the JWT's subject.
    pub user: Uuid,
    pub role: Role,
    pub server: Host,
    pub delegate: Option<Uuid>,
}

impl Deployment {
    pub(in crate::apd) async fn read_user_jwt(&self, jwt: &str, now: DateTime<Utc>) -> Result<Bearer> {
        let claims = self.read_jwt(jwt, now).await?;
        let server = Host::parse(&claims.aud).map_err(|_| refused("its aud is no resource server's host"))?;
        let item = claims.iid.as_deref().and_then(|iid| iid.split_once(':'));
        if !item.is_some_and(|(_, host)| host.eq_ignore_ascii_case(server.as_str())) {
            return Err(refused("its iid is not rs: and the host in its aud"));
        }
        let subject = Uuid::try_parse(&claims.sub).map_err(|_| refused("its sub is no user's UUID"))?;
        let role = claims.role.unwrap_or_default();
        let (user, role, delegate) = if role.eq_ignore_ascii_case("delegate") {
            let delegator = claims.did.and_then(|did| Uuid::try_parse(&did).ok());
            let delegator = delegator.ok_or_else(|| refused("its did is no user's UUID"))?;
            (delegator, claims.drl.unwrap_or_default(), Some(subject))
        } else {
            (subject, role, None)
        };
        let role = match role.to_ascii_lowercase().as_str() {
            "provider" => Role::Provider,
            "consumer" => Role::Consumer,
            _ => return Err(refused("its role is neither provider nor consumer, nor a delegate of one")),
        };
        Ok(Bearer { user, role, server, delegate })
    }

    /// Passes only the JWT that the AAA server makes for its own calls to this APD.
    pub(in crate::apd) async fn check_own_jwt(&self, jwt: &str, now: DateTime<Utc>) -> Result<()> {
        let claims = self.read_jwt(jwt, now).await?;
        if claims.sub.eq_ignore_ascii_case(&self.issuer) && claims.aud.eq_ignore_ascii_case(&self.own_name) {
            return Ok(());
        }
        Err(Error::unauthenticated(format!(
            "only the AAA server may call this, with a JWT whose sub is {} and whose aud is {}",
            self.issuer, self.own_name
        )))
    }

    async fn read_jwt(&self, jwt: &str, now: DateTime<Utc>) -> Result<Claims> {
        // The header's size is limited, since it is parsed before the signature is checked, and deeply nested JSON
        // could exhaust the stack.
        if jwt.find('.').is_none_or(|header_bytes| header_bytes > LONGEST_HEADER)
            || !jsonwebtoken::decode_header(jwt).is_ok_and(|header| header.alg == Algorithm::ES256)
        {
            return Err(refused("it is malformed, or not signed with ES256"));
        }
        // The claims are checked below, against the time that is passed in.
        let mut signature_only = Validation::new(Algorithm::ES256);
        signature_only.required_spec_claims.clear();
        signature_only.validate_exp = false;
        signature_only.validate_aud = false;
        let decoded = jsonwebtoken::decode::<Claims>(jwt, &self.key.get(&self.aaa).await?, &signature_only);
        let claims = decoded.map(|token| token.claims).map_err(|error| match error.kind() {
            InvalidSignature => {
                self.key.request_refresh();
                refused("its signature is not the AAA server's")
            }
            _ => refused("it is malformed"),
        })?;
        let now = now.timestamp_millis() as f64 / 1000.0;
        if claims.exp.is_none_or(|exp| exp + LEEWAY_SECONDS < now) {
            return Err(refused("it has expired, or has no exp"));
        }
        if claims.nbf.is_some_and(|nbf| nbf - LEEWAY_SECONDS > now) {
            return Err(refused("it is not valid yet"));
        }
        if !claims.iss.eq_ignore_ascii_case(&self.issuer) {
            return Err(refused("its iss is not this deployment's AAA server"));
        }
        Ok(claims)
    }
}

fn refused(why: &str) -> Error {
    Error::unauthenticated(format!("the JWT is refused: {why}; get a new one from the AAA server"))
}
