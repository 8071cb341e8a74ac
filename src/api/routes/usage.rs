//! Usage: reports for providers and consumers, and records from resource servers.

use axum::body::Body;
use axum::http::request::Parts;
use axum::response::Response;
use chrono::NaiveDate;
use serde::Deserialize;
use utoipa::ToSchema;
use utoipa_axum::router::OpenApiRouter;
use utoipa_axum::routes;

use crate::api::callers::{self, Authenticated, Consumer};
use crate::api::input::{LenientJson, read_json_into};
use crate::api::numbers::{Count, PageLimit, count, whole};
use crate::api::provider::{Provider, ProviderHeader, ToRead, is_for_a_provider};
use crate::api::reply::{Json, SUCCESS, Success};
use crate::api::usage_csv::usage_csv;
use crate::app::App;
use crate::names::{Email, ResourceId, Side};
use crate::support::error::{Error, Result};
use crate::support::{clock, time_text};
use crate::usage::{BatchDigest, Field, IdFilter, Record, RecordBatch, Spenders, UsagePage, UsageQuery};

const LARGE_PAGE: usize = 500;

pub(super) fn routes() -> OpenApiRouter<App> {
    OpenApiRouter::new().routes(routes!(usage)).routes(routes!(report))
}

#[derive(PartialEq, Deserialize, ToSchema)]
#[serde(rename_all = "lowercase")]
enum UsageRole {
    Consumer,
    Provider,
}

#[derive(PartialEq, Deserialize, ToSchema)]
#[serde(rename_all = "lowercase")]
enum UsageFormat {
    Json,
    Csv,
}

#[derive(Deserialize, ToSchema)]
#[serde(try_from = "String")]
#[schema(value_type = String, format = Date)]
struct Day(NaiveDate);

impl TryFrom<String> for Day {
    type Error = &'static str;

    fn try_from(text: String) -> Result<Self, Self::Error> {
        let day = text.parse().ok().filter(|day: &NaiveDate| text.len() == 10 && day.to_string() == text);
        day.map(Self).ok_or("write a day, such as 2027-01-31")
    }
}

#[derive(Deserialize, ToSchema)]
struct UsageBody {
    /// provider (class 3+, or viewer) is for the use of the provider's resources. It is the default with on-behalf-of or
    /// a provider's key, and consumer is otherwise.
    role: Option<UsageRole>,
    /// 29 days before "to" by default.
    from: Option<Day>,
    /// It counts too. Today by default.
    to: Option<Day>,
    /// ["consumer", "id"] by default; [] gives one row.
    by: Option<Vec<Field>>,
    consumer: Option<Email>,
    /// An id, or HOST/NAME; * stands for any text.
    #[schema(value_type = Option<String>)]
    id: Option<IdFilter>,
    /// CSV holds every row, whatever the limit.
    format: Option<UsageFormat>,
    #[schema(schema_with = whole::<1, 10_000>)]
    limit: Option<PageLimit>,
    /// The next-cursor of the page before.
    cursor: Option<String>,
}

/// Sum up tokens, calls and bytes (class 2+)
///
/// A consumer's can-access or untrusted certificate gets 403. In CSV, a cell that starts with =, +, -, @ or '
/// gets a ' in front, so that no spreadsheet takes it for a formula.
#[utoipa::path(post, path = "/auth/v1/usage", tag = "Usage", request_body = UsageBody,
    params(ProviderHeader),
    responses((status = 200, description = "A page of rows, or all of them as CSV",
        content((UsagePage = "application/json"), (String = "text/csv")))))]
async fn usage(
    app: App,
    Authenticated(caller): Authenticated,
    head: Parts,
    LenientJson(body): LenientJson<UsageBody>,
) -> Result<Response> {
    let (provider, consumer);
    let side = match (body.role, is_for_a_provider(&caller, &head)?) {
        (Some(UsageRole::Provider), _) | (None, true) => {
            provider = Provider::<ToRead>::of(&caller, &head, &app).await?;
            Side::Provider(provider.id())
        }
        (Some(UsageRole::Consumer), true) => {
            return Err(Error::forbidden(
                "a consumer's use cannot be read on behalf of another, or with a provider's key; call as yourself, or send \
                 the role provider",
            ));
        }
        (_, false) => {
            consumer = Consumer::of(caller)?;
            if consumer.caller.is_restricted() {
                return Err(Error::forbidden(
                    "your certificate or key is limited to some resources, and a report tells of all; use an unlimited one",
                ));
            }
            Side::Consumer(&consumer.email)
        }
    };
    let today = clock::without_lead(clock::now()).with_timezone(&app.config.timezone).date_naive();
    let mut query = UsageQuery::until(side, body.to.map_or(today, |to| to.0));
    query.from = body.from.map_or(query.from, |from| from.0);
    if query.from > query.to {
        let message =
            format!("from: it is after the last day, {}; send an earlier one, or a later \"to\"", query.to);
        return Err(Error::bad_input(message).with_input(query.from.to_string()));
    }
    (query.consumer, query.id) = (body.consumer, body.id);
    let query = query.by(body.by.as_ref().unwrap_or(&query.by));
    if body.format == Some(UsageFormat::Csv) {
        if body.cursor.is_some() {
            return Err(Error::bad_input(
                "cursor: CSV holds every row from the first; leave out one of the two",
            ));
        }
        return usage_csv(&app.usage, query).await;
    }
    let page = app.usage.page(&query, body.limit.unwrap_or_default().0, body.cursor.as_deref()).await?;
    let is_large = page.rows.len() > LARGE_PAGE;
    Json(page).into_reply(is_large).await
}

/// An unknown field is refused, since a misspelt count would be lost.
#[derive(Deserialize, ToSchema)]
#[serde(rename_all = "kebab-case", deny_unknown_fields)]
struct UsageRecord {
    consumer: Email,
    /// On your host.
    id: ResourceId,
    /// Only those that you served without asking this server.
    #[schema(schema_with = count)]
    calls: Option<Count>,
    #[schema(schema_with = count)]
    bytes: Option<Count>,
    /// When you accepted the token, in UTC unless it ends in an offset. Now by default; a week old, or five minutes ahead, at
    /// most.
    #[schema(format = DateTime)]
    at: Option<String>,
    /// The delegator that the token named. By default, each for whom the consumer held such a token.
    on_behalf_of: Option<Email>,
}

/// The spelling of a record's values makes no difference to its digest.
fn digest(records: &[UsageRecord]) -> BatchDigest {
    BatchDigest::of(records.iter().map(|UsageRecord { consumer, id, calls, bytes, at, on_behalf_of }| {
        let [calls, bytes] = [calls, bytes].map(|count| count.unwrap_or_default().0);
        let delegator = on_behalf_of.as_ref().map_or("", Email::as_str);
        (
            format!("{consumer} {id} {calls} {bytes} {delegator}"),
            at.as_deref().and_then(|at| time_text::parse(at).ok()),
        )
    }))
}

#[derive(Deserialize, ToSchema)]
struct UsageReportBody {
    /// Your name for it. The same records under that name are not counted again, and others are 409.
    #[schema(min_length = 1, max_length = 1024)]
    batch: String,
    #[schema(max_items = 10_000)]
    records: Vec<UsageRecord>,
}

/// Report bytes, and calls that were served on a signature alone (resource servers)
///
/// All records are counted, or none: an error names the first bad one, and an id on another host is 403.
///
/// Every record shows in reports. It spends quotas only if its consumer held a token for the id at its time, or
/// with no time, within the last day. That search is bounded. If a consumer held over 2,000 patterns on your
/// host for itself or for one delegator at one provider, or matching them takes over a million steps and 200
/// for each record, all its records at that provider count toward that person. Past 200,000 tokens, the gaps
/// between them may count too.
#[utoipa::path(post, path = "/auth/v1/usage/report", tag = "Usage", request_body = UsageReportBody,
    responses((status = 200, description = "The batch is counted, durably and once", body = Success),
        (status = 409, description = "You have sent other records under this name")))]
async fn report(
    app: App,
    Authenticated(server): Authenticated,
    head: Parts,
    body: Body,
) -> Result<Json<Success>> {
    let host = callers::resource_server(&server, &head, &app).await?;
    let now = clock::without_lead(clock::now()).with_timezone(&app.config.timezone);
    let record = move |(place, sent): (usize, UsageRecord)| {
        let time = |text: String| {
            let at =
                time_text::parse(&text).map_err(|error| error.context(format_args!("records[{place}].at")));
            at.map(|at| at.with_timezone(&now.timezone()))
        };
        let at = sent.at.map(time).transpose()?;
        Ok(Record {
            consumer: sent.consumer,
            id: sent.id,
            spenders: Spenders::new(at.map(|at| at.to_utc()), sent.on_behalf_of, now.to_utc()),
            calls: sent.calls.unwrap_or_default().0,
            bytes: sent.bytes.unwrap_or_default().0,
            at: at.unwrap_or(now),
        })
    };
    let check = move |UsageReportBody { batch, records }| {
        let digest = digest(&records);
        RecordBatch::new(
            host,
            (batch, digest),
            records.into_iter().enumerate().map(record).collect::<Result<_>>()?,
        )
    };
    let mut batch = read_json_into(body, check).await?;
    app.holdings.find_spenders(&mut batch, now).await?;
    app.meter.record(batch, now).await?;
    Ok(Json(SUCCESS))
}
