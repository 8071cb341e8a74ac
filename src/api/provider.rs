//! The extractor of a caller who acts for a provider. Its type names the permission that the handler needs.

use std::marker::PhantomData;
use std::ops::Deref;
use std::sync::Arc;

use axum::extract::FromRequestParts;
use axum::http::request::Parts;
use utoipa::IntoParams;

use super::callers::{Authenticated, on_behalf_of, origin};
use crate::acl::Author;
use crate::app::App;
use crate::identity::{Caller, Permission, Standing};
use crate::support::error::{Error, Result};

pub trait Need {
    const PERMISSION: Option<Permission>;
}

macro_rules! needs {
    ($($name:ident = $permission:ident),*) => {$(
        pub struct $name;

        impl Need for $name {
            const PERMISSION: Option<Permission> = Some(Permission::$permission);
        }
    )*};
}

needs!(ToRead = Read, ToEdit = Edit, ToChangeReviewers = ChangeReviewers, ToChangeTeam = ChangeTeam);

/// For a route where the permission depends on what is asked, and the feature checks it: any member may leave its team, and
/// withdraw its own proposal.
pub struct AnyRole;

impl Need for AnyRole {
    const PERMISSION: Option<Permission> = None;
}

/// An authenticated caller who has the permission `N` for the provider that the request names, or that it is itself.
pub struct Provider<N> {
    standing: Standing,
    origin: Option<String>,
    need: PhantomData<fn() -> N>,
}

/// The header that [`Provider`] reads. A route that does not list it refuses it.
#[derive(IntoParams)]
#[into_params(parameter_in = Header, rename_all = "kebab-case")]
#[expect(dead_code, reason = "it only describes a header for the OpenAPI document")]
pub struct ProviderHeader {
    /// The provider's e-mail address, if you act as a member of its team.
    #[param(nullable = false)]
    on_behalf_of: Option<String>,
}

impl<N: Need> Provider<N> {
    /// For a route that serves consumers too, and has authenticated the caller.
    pub async fn of(caller: &Arc<Caller>, head: &Parts, app: &App) -> Result<Self> {
        let standing = app.teams.standing(caller, on_behalf_of(&head.headers)?.as_ref()).await?;
        N::PERMISSION.map_or(Ok(()), |permission| standing.require(permission))?;
        Ok(Self { standing, origin: origin(&head.headers), need: PhantomData })
    }

    pub fn author(&self) -> Author<'_> {
        Author { standing: &self.standing, origin: self.origin.as_deref() }
    }
}

impl<N> Deref for Provider<N> {
    type Target = Standing;

    fn deref(&self) -> &Standing {
        &self.standing
    }
}

impl<N: Need> FromRequestParts<App> for Provider<N> {
    type Rejection = Error;

    async fn from_request_parts(head: &mut Parts, app: &App) -> Result<Self> {
        let Authenticated(caller) = Authenticated::from_request_parts(head, app).await?;
        Self::of(&caller, head, app).await
    }
}

/// Whether the request can only be meant for a provider: it names someone else, or comes with a provider's key. A route
/// that serves both sides must then never give the caller's own data.
pub fn is_for_a_provider(caller: &Caller, head: &Parts) -> Result<bool> {
    let names_another = on_behalf_of(&head.headers)?.is_some_and(|named| caller.email() != Some(&named));
    Ok(names_another || caller.provider_key().is_some())
}
