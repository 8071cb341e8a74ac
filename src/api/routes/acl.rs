//! Setting and reading a provider's policy.

use axum::response::Response;
use serde::de::IgnoredAny;
use serde::{Deserialize, Serialize};
use serde_json::Value;
use utoipa::ToSchema;
use utoipa_axum::router::OpenApiRouter;
use utoipa_axum::routes;

use super::review::cases_schema;
use crate::acl::{HistoryPage, Rules};
use crate::api::change_reply::{self, ProposalMade};
use crate::api::input::{LenientJson, PageBody, PolicyJson};
use crate::api::numbers::{Whole, whole};
use crate::api::provider::{Provider, ProviderHeader, ToEdit, ToRead};
use crate::api::reply::Json;
use crate::api::unknown_input::IgnoredFields;
use crate::app::App;
use crate::change::{AccessChange, Edit};
use crate::review::{Note, Place, unknown_keys};
use crate::support::clock::{self, Timestamp};
use crate::support::error::{Error, Result};
use crate::support::warnings::Warnings;

const LAST_VERSION: u32 = i32::MAX.unsigned_abs();
const LARGE_TEXT_BYTES: usize = 32 << 10;

pub(super) fn routes() -> OpenApiRouter<App> {
    OpenApiRouter::new()
        .routes(routes!(set))
        .routes(routes!(append))
        .routes(routes!(revert))
        .routes(routes!(show))
        .routes(routes!(show_alias))
        .routes(routes!(history))
}

/// Declares the body of a change of rules, with the fields that all such changes share. They are not a flattened struct,
/// since serde would then no longer say which field an error is in.
macro_rules! change_body {
    ($name:ident { $($own:tt)* }) => {
        #[derive(Deserialize, ToSchema)]
        #[serde(rename_all = "kebab-case")]
        struct $name {
            $($own)*
            /// Kept in the history.
            comment: Option<String>,
            #[schema(schema_with = whole::<0, LAST_VERSION>)]
            if_version: Option<Whole<0, LAST_VERSION>>,
            /// Refuse the change unless acl/compare proves it the same or narrower.
            #[serde(alias = "no_new_access")]
            no_new_access: Option<bool>,
            /// Also revoke your part of each live token that the new rules would refuse, shorten or limit. The
            /// default is the setting `policy.tokens_follow`.
            #[serde(alias = "revoke_tokens")]
            revoke_tokens: Option<bool>,
            /// Change nothing, and add changed, needs-review and plan to the reply, as access/apply gives them.
            dry_run: Option<bool>,
            #[schema(schema_with = cases_schema)]
            cases: Option<Vec<Value>>,
        }

        impl $name {
            fn change(self, edit: impl FnOnce(&Self) -> Edit) -> AccessChange {
                AccessChange {
                    rules: Some(edit(&self)),
                    comment: self.comment,
                    cases: self.cases.unwrap_or_default(),
                    if_version: version(self.if_version),
                    no_new_access: self.no_new_access.unwrap_or(false),
                    revoke_tokens: self.revoke_tokens,
                    is_dry_run: self.dry_run.unwrap_or(false),
                    ..AccessChange::default()
                }
            }
        }
    };
}

change_body!(PolicyBody {
    /// Rules in the Aperture language.
    #[schema(example = "all can access rs.example.org/public/* for 1 hour")]
    policy: String,
});

change_body!(RevertBody {
    #[schema(schema_with = whole::<1, LAST_VERSION>)]
    version: Option<Whole<1, LAST_VERSION>>,
});

#[derive(Serialize, ToSchema)]
#[serde(rename_all = "kebab-case")]
struct PolicySaved {
    success: bool,
    /// The version now in force.
    version: i32,
    /// About the whole policy now in force.
    #[serde(flatten)]
    #[schema(inline)]
    warnings: Warnings<Note>,
    /// With revoke-tokens.
    #[serde(skip_serializing_if = "Option::is_none")]
    num_tokens_revoked: Option<usize>,
}

fn version<const MIN: u32>(number: Option<Whole<MIN, LAST_VERSION>>) -> Option<i32> {
    number.map(|Whole(number)| number.cast_signed())
}

async fn save(
    app: &App,
    provider: &Provider<ToEdit>,
    change: AccessChange,
    ignored: IgnoredFields,
) -> Result<Response> {
    if !change.cases.is_empty() {
        unknown_keys(ignored.names(), Place::BesideCases)?;
    }
    let mut outcome = app.changes.change(provider.author(), change, clock::now()).await?;
    outcome.warnings.append(ignored.warnings());
    change_reply::reply(outcome, app.config.timezone, |outcome| PolicySaved {
        success: true,
        version: outcome.version,
        warnings: outcome.warnings,
        num_tokens_revoked: outcome.revoked_tokens,
    })
    .await
}

/// Replace your policy (class 3+, or editor)
///
/// Each change makes a version, counted from 1; an if-version of 0 means that none is set. The answer is 400,
/// and nothing changes, if the policy has an error or fails one of the cases, or if no-new-access refuses it;
/// that reply has the comparison.
#[utoipa::path(post, path = "/auth/v1/acl/set", tag = "Policies", request_body = PolicyBody,
    params(ProviderHeader),
    responses((status = 200, description = "In force on every node", body = PolicySaved),
              (status = 202, description = "Nothing has changed yet: your reviewers must approve it", body = ProposalMade),
              (status = 409, description = "if-version is not the version in force")))]
async fn set(
    app: App,
    provider: Provider<ToEdit>,
    ignored: IgnoredFields,
    PolicyJson(body): PolicyJson<PolicyBody>,
) -> Result<Response> {
    save(&app, &provider, body.change(|body| Edit::Set(body.policy.as_str().into())), ignored).await
}

/// Add rules at the end of your policy (class 3+, or editor)
///
/// Otherwise it is as acl/set.
#[utoipa::path(post, path = "/auth/v1/acl/append", tag = "Policies", request_body = PolicyBody,
    params(ProviderHeader),
    responses((status = 200, description = "In force on every node", body = PolicySaved),
              (status = 202, description = "Nothing has changed yet: your reviewers must approve it", body = ProposalMade),
              (status = 409, description = "if-version is not the version in force")))]
async fn append(
    app: App,
    provider: Provider<ToEdit>,
    ignored: IgnoredFields,
    PolicyJson(body): PolicyJson<PolicyBody>,
) -> Result<Response> {
    save(&app, &provider, body.change(|body| Edit::Append(body.policy.as_str().into())), ignored).await
}

/// Go back to the previous policy, or to a version (class 3+, or editor)
///
/// Without version, it leaves no previous policy, so a second such revert is 400. If the rules that it goes
/// back to are those in force, the warning unchanged names the last version that differs. Otherwise it is as
/// acl/set.
#[utoipa::path(post, path = "/auth/v1/acl/revert", tag = "Policies", request_body = Option<RevertBody>,
    params(ProviderHeader),
    responses((status = 200, description = "In force on every node, as a new version", body = PolicySaved),
              (status = 202, description = "Nothing has changed yet: your reviewers must approve it", body = ProposalMade),
              (status = 409, description = "if-version is not the version in force")))]
async fn revert(
    app: App,
    provider: Provider<ToEdit>,
    ignored: IgnoredFields,
    PolicyJson(body): PolicyJson<RevertBody>,
) -> Result<Response> {
    save(&app, &provider, body.change(|body| Edit::Revert(version(body.version))), ignored).await
}

#[derive(Serialize, ToSchema)]
#[serde(rename_all = "kebab-case")]
struct PolicyShown {
    /// The rules, as written.
    #[schema(value_type = Vec<String>)]
    policy: Rules,
    /// What acl/revert would go back to.
    #[schema(value_type = Vec<String>)]
    previous_policy: Rules,
    version: i32,
    last_updated: Timestamp,
    /// The Origin of the last change.
    api_called_from: Option<String>,
}

/// Read your policy (class 3+, or viewer)
///
/// It is 400 if you have set none.
#[utoipa::path(post, path = "/auth/v1/acl", tag = "Policies",
    params(ProviderHeader),
    responses((status = 200, description = "The policy in force", body = PolicyShown)))]
async fn show(app: App, provider: Provider<ToRead>, _: LenientJson<IgnoredAny>) -> Result<Response> {
    let latest = app.policies.latest(provider.id()).await?;
    let latest =
        latest.ok_or_else(|| Error::bad_input("you have set no policy yet; set one with acl/set"))?;
    let previous = match latest.previous_version {
        Some(version) => app.policies.source_to_show(provider.id(), version).await?.unwrap_or_default(),
        None => String::new(),
    };
    let is_large = latest.source.0.len() + previous.len() > LARGE_TEXT_BYTES;
    let shown = PolicyShown {
        policy: latest.source,
        previous_policy: Rules(previous),
        version: latest.version,
        last_updated: latest.changed_at,
        api_called_from: latest.origin,
    };
    Json(shown).into_reply(is_large).await
}

/// The same as /auth/v1/acl
#[utoipa::path(post, path = "/auth/v1/acl/get", tag = "Policies",
    params(ProviderHeader),
    responses((status = 200, description = "The policy in force", body = PolicyShown)))]
async fn show_alias(app: App, provider: Provider<ToRead>, body: LenientJson<IgnoredAny>) -> Result<Response> {
    show(app, provider, body).await
}

/// List your policy's versions (class 3+, or viewer)
#[utoipa::path(post, path = "/auth/v1/acl/history", tag = "Policies", request_body = Option<PageBody>,
    params(ProviderHeader),
    responses((status = 200, description = "Newest first", body = HistoryPage)))]
async fn history(
    app: App,
    provider: Provider<ToRead>,
    LenientJson(body): LenientJson<PageBody>,
) -> Result<Response> {
    let page =
        app.policies.history(provider.id(), body.limit.unwrap_or_default().0, body.cursor.as_deref()).await?;
    let is_large =
        page.versions.iter().map(|version| version.source.0.len()).sum::<usize>() > LARGE_TEXT_BYTES;
    Json(page).into_reply(is_large).await
}
