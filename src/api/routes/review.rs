//! Check, explain, test, impact, comparison and reach. Nothing here changes anything.

use axum::response::Response;
use serde::Deserialize;
use serde_json::{Map, Value};
use utoipa::openapi::schema::{AdditionalProperties, ArrayBuilder, ObjectBuilder, Type};
use utoipa::openapi::{RefOr, Schema};
use utoipa::{PartialSchema, ToSchema};
use utoipa_axum::router::OpenApiRouter;
use utoipa_axum::routes;

use super::entry_schema;
use crate::api::input::PolicyJson;
use crate::api::numbers::{Whole, whole};
use crate::api::provider::{Provider, ProviderHeader, ToRead};
use crate::api::reply::Json;
use crate::api::unknown_input::IgnoredFields;
use crate::app::App;
use crate::names::{Email, ResourceId};
use crate::review::{CheckReport, Explanation, Impact, Place, Reach, ReachOf, TestReport, unknown_keys};
use crate::support::clock;
use crate::support::error::{Error, Result};

pub(super) fn routes() -> OpenApiRouter<App> {
    OpenApiRouter::new()
        .routes(routes!(check))
        .routes(routes!(explain))
        .routes(routes!(test))
        .routes(routes!(impact))
        .routes(routes!(compare))
        .routes(routes!(who))
        .routes(routes!(reach))
}

fn text(description: &str) -> ObjectBuilder {
    ObjectBuilder::new().schema_type(Type::String).description(Some(description))
}

fn case_schema() -> ObjectBuilder {
    let context = "Variables by name, such as time, ip, country, cert.class, tokens_per_day and groups. \
                   For a caller with no certificate, set credential to login or key.";
    ObjectBuilder::new()
        .description(Some("A request that a consumer might make. Its id may be just HOST/NAME."))
        .property("name", text("Shown if the case fails."))
        .property("consumer", text("An e-mail address."))
        .required("consumer")
        .property("request", entry_schema::one())
        .required("request")
        .property("context", ObjectBuilder::new().description(Some(context)))
        // `review::Case` judges the other keys, as it does for a file of cases.
        .additional_properties(Some(AdditionalProperties::FreeForm(true)))
}

pub(super) fn cases_schema() -> RefOr<Schema> {
    let expect = text("The answer that the case should get.").enum_values(Some(["allow", "deny"]));
    let case = case_schema().property("expect", expect).required("expect");
    Schema::Array(ArrayBuilder::new().items(case).max_items(Some(10_000)).build()).into()
}

#[derive(Deserialize, ToSchema)]
struct CheckBody {
    #[schema(example = "all can access * if time > 22:00 and time < 06:00")]
    policy: String,
}

/// Find a policy's errors and warnings (class 3+, or viewer)
#[utoipa::path(post, path = "/auth/v1/acl/check", tag = "Policies", request_body = CheckBody,
    params(ProviderHeader),
    responses((status = 200, description = "Also for a policy that is not valid", body = CheckReport)))]
async fn check(
    app: App,
    provider: Provider<ToRead>,
    ignored: IgnoredFields,
    PolicyJson(body): PolicyJson<CheckBody>,
) -> Result<Json<CheckReport>> {
    let (mut report, _) = app.review.check(provider.id(), body.policy, clock::now()).await?;
    report.warnings.append(ignored.warnings());
    Ok(Json(report))
}

/// A case, with a draft among its fields.
#[derive(Deserialize)]
struct ExplainBody(Map<String, Value>);

impl ToSchema for ExplainBody {}

impl PartialSchema for ExplainBody {
    fn schema() -> RefOr<Schema> {
        case_schema().property("policy", text("A draft, in place of the policy in force.")).into()
    }
}

/// See how a request would be decided, rule by rule (class 3+, or viewer)
///
/// Beyond 200 rules, the trace keeps only the last 200 that name the consumer and the resource.
#[utoipa::path(post, path = "/auth/v1/acl/explain", tag = "Policies", request_body = ExplainBody,
    params(ProviderHeader),
    responses((status = 200, description = "No token is issued", body = Explanation)))]
async fn explain(
    app: App,
    provider: Provider<ToRead>,
    ignored: IgnoredFields,
    PolicyJson(ExplainBody(mut case)): PolicyJson<ExplainBody>,
) -> Result<Json<Explanation>> {
    let draft = match case.remove("policy").unwrap_or_default() {
        Value::Null => None,
        Value::String(draft) => Some(draft),
        other => return Err(Error::bad_input("policy: it must be a string").with_input(other)),
    };
    let mut explanation = app.review.explain(provider.id(), draft, case.into(), clock::now()).await?;
    explanation.warnings.append(ignored.warnings());
    Ok(Json(explanation))
}

#[derive(Deserialize, ToSchema)]
struct TestBody {
    #[schema(schema_with = cases_schema)]
    cases: Vec<Value>,
    /// A draft, in place of the policy in force.
    policy: Option<String>,
}

/// Run cases against a policy (class 3+, or viewer)
#[utoipa::path(post, path = "/auth/v1/acl/test", tag = "Policies", request_body = TestBody,
    params(ProviderHeader),
    responses((status = 200, description = "Also when cases fail", body = TestReport)))]
async fn test(
    app: App,
    provider: Provider<ToRead>,
    ignored: IgnoredFields,
    PolicyJson(body): PolicyJson<TestBody>,
) -> Result<Response> {
    unknown_keys(ignored.names(), Place::BesideCases)?;
    let mut report = app.review.test(provider.id(), body.policy, body.cases, clock::now()).await?;
    report.warnings.append(ignored.warnings());
    let is_large = report.failed > 1;
    Json(report).into_reply(is_large).await
}

#[derive(Deserialize, ToSchema)]
struct ImpactBody {
    /// The draft.
    policy: String,
    #[schema(schema_with = whole::<1, 43_800>)]
    hours: Option<Whole<1, 43_800>>,
}

/// Replay the last 720 hours of token requests, or other hours, under a draft (class 3+, or viewer)
///
/// Granted and refused requests are replayed with the time, IP address, location, certificate, groups,
/// tokens_per_day and access policies that they had then. Your latest 10,000 refused entries are kept for
/// this. Each list ends at 10,000 rows, and unlisted counts the entries beyond. An entry is skipped if it was
/// imported and is not a valid request today, or takes more than the budget to decide.
#[utoipa::path(post, path = "/auth/v1/acl/impact", tag = "Policies", request_body = ImpactBody,
    params(ProviderHeader),
    responses((status = 200, description = "What the draft would decide otherwise", body = Impact)))]
async fn impact(
    app: App,
    provider: Provider<ToRead>,
    PolicyJson(body): PolicyJson<ImpactBody>,
) -> Result<Response> {
    let hours = body.hours.map_or(Impact::DEFAULT_HOURS, |Whole(hours)| hours);
    let draft = app.review.compile(body.policy).await?;
    Json(app.review.impact(provider.id(), &draft, hours, clock::now()).await?).into_reply(true).await
}

#[derive(Deserialize, ToSchema)]
struct CompareBody {
    /// The draft.
    policy: String,
}

#[derive(ToSchema)]
#[expect(dead_code, reason = "it only describes a type of the language, which knows no OpenAPI")]
struct Comparison {
    #[schema(pattern = "^(same|narrower|wider|both|unknown)$")]
    verdict: String,
    /// One for each pair of rules that differs, up to 100.
    gains: Vec<ComparisonExample>,
    losses: Vec<ComparisonExample>,
    /// Why the verdict is unknown, or a list may lack examples.
    reason: Option<String>,
}

#[derive(ToSchema)]
#[schema(rename_all = "kebab-case")]
#[expect(dead_code, reason = "as for `Comparison`")]
struct ComparisonExample {
    #[schema(pattern = "^(allowed|longer|unblocked)$")]
    kind: String,
    rule_before: Option<usize>,
    rule_after: Option<usize>,
    /// What the two rules change, in words.
    text: String,
    /// As acl/explain takes it.
    #[schema(value_type = Object)]
    case: Value,
}

/// Compare a draft with the policy in force, on every request that could be made (class 3+, or viewer)
///
/// The verdicts same and narrower are proofs that no request gains anything.
#[utoipa::path(post, path = "/auth/v1/acl/compare", tag = "Policies", request_body = CompareBody,
    params(ProviderHeader),
    responses((status = 200, description = "The verdict, with examples", body = Comparison)))]
async fn compare(
    app: App,
    provider: Provider<ToRead>,
    PolicyJson(body): PolicyJson<CompareBody>,
) -> Result<Response> {
    let new = app.review.compile(body.policy).await?.policy;
    Json(app.review.compare(provider.id(), None, new, clock::now()).await?).into_reply(true).await
}

#[derive(Deserialize, ToSchema)]
struct WhoBody {
    /// HOST/NAME, or a whole id of yours.
    id: String,
}

/// See who may reach a resource today (class 3+, or viewer)
#[utoipa::path(post, path = "/auth/v1/acl/who", tag = "Policies", request_body = WhoBody,
    params(ProviderHeader),
    responses((status = 200, description = "All that can give access to it", body = Reach)))]
async fn who(
    app: App,
    provider: Provider<ToRead>,
    PolicyJson(body): PolicyJson<WhoBody>,
) -> Result<Response> {
    let of = ReachOf::Resource(
        ResourceId::parse_own(provider.id(), &body.id).map_err(|error| error.context("id"))?,
    );
    Json(app.review.reach(provider.id(), &of, clock::now()).await?).into_reply(true).await
}

#[derive(Deserialize, ToSchema)]
struct ReachBody {
    consumer: Email,
}

/// See what one consumer may reach today (class 3+, or viewer)
///
/// live-tokens includes those of its delegates, and of its +tag addresses.
#[utoipa::path(post, path = "/auth/v1/acl/reach", tag = "Policies", request_body = ReachBody,
    params(ProviderHeader),
    responses((status = 200, description = "All that can give it access", body = Reach)))]
async fn reach(
    app: App,
    provider: Provider<ToRead>,
    PolicyJson(body): PolicyJson<ReachBody>,
) -> Result<Response> {
    let of = ReachOf::Consumer(body.consumer);
    Json(app.review.reach(provider.id(), &of, clock::now()).await?).into_reply(true).await
}
