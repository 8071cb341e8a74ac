//! The Usage page: a chart by day, the largest consumers and resources, quotas, and the download.

use std::collections::HashMap;

use askama::Template;
use axum::http::Uri;
use axum::response::Response;

use super::chart::Chart;
use super::context::{PAGE_ROWS, PageContext};
use super::period::Period;
use super::{tokens, words};
use crate::aperture::{self, Quota};
use crate::api;
use crate::names::Side;
use crate::support::error::Result;
use crate::token::HeldQuota;
use crate::usage::{Field, Measure, QuotaStatus, UsageQuery, UsageRow};

const LARGEST_SHOWN: usize = 10;
const MEASURES: [Measure; 3] = [Measure::Calls, Measure::Bytes, Measure::Tokens];

#[derive(Template)]
#[template(path = "console/usage.html")]
struct UsagePage<'a> {
    cx: &'a PageContext,
    as_provider: bool,
    period: Period,
    measure: Measure,
    total: UsageRow,
    chart: Chart,
    /// The lists of the largest consumers and resources. Each has its heading, and the filter that its rows link to.
    rankings: Vec<(&'static str, &'static str, Vec<Share>)>,
    quotas: Vec<QuotaRow>,
    has_more_quotas: bool,
}

/// One consumer's or resource's part of the total.
struct Share {
    name: String,
    amount: u64,
    percent: f64,
}

struct QuotaRow {
    holder: String,
    /// A provider sees all resources that the quota covers. A consumer must not learn the rules, and so sees only an id
    /// that it asked for.
    resources: String,
    status: QuotaStatus,
}

impl QuotaRow {
    fn percent_used(&self) -> f64 {
        match (self.status.allowance.limit, self.status.left.unwrap_or_default()) {
            (_, 0) => 100.0,
            (limit, left) => percent(limit - left, limit),
        }
    }

    fn style(&self) -> &'static str {
        match self.status.left {
            Some(0) => "bad",
            _ if self.percent_used() >= 80.0 => "warn",
            _ => "",
        }
    }
}

impl UsagePage<'_> {
    fn is_filtered(&self) -> bool {
        ["consumer", "id", "from", "to"].iter().any(|name| self.cx.query.filled(name).is_some())
    }

    fn is_empty(&self) -> bool {
        MEASURES.iter().all(|&measure| self.total.of(measure) == 0)
    }

    fn download_url(&self) -> String {
        self.cx.url_with(&[("of", "")]).replacen("/usage", "/usage.csv", 1)
    }
}

fn percent(part: u64, whole: u64) -> f64 {
    part as f64 * 100.0 / whole.max(1) as f64
}

/// Builds the query from the URL's filters. An invalid filter is reported on the page, and left out.
fn query(cx: &mut PageContext, period: &Period) -> Result<UsageQuery> {
    let provider = tokens::provider(cx)?;
    let mut query =
        UsageQuery::until(provider.as_ref().map_or(Side::Consumer(cx.email()), Side::Provider), period.to);
    query.from = period.from;
    let consumer =
        cx.query.filled("consumer").filter(|_| provider.is_some()).map(|_| cx.query.read("consumer"));
    query.consumer = consumer.transpose().or_else(|error| cx.report(error).map(|()| None))?;
    let id = cx.query.filled("id").map(|_| cx.query.read("id"));
    query.id = id.transpose().or_else(|error| cx.report(error).map(|()| None))?;
    Ok(query)
}

pub async fn show(mut cx: PageContext) -> Result<Response> {
    let period = Period::of(&mut cx)?;
    let query = query(&mut cx, &period)?;
    let (as_provider, reports) = (matches!(query.side(), Side::Provider(_)), &cx.app.usage);
    let by_day = reports.page(&query.by(&[Field::Day]), period.days().count() as u32, None).await?.rows;
    let sum = |measure| by_day.iter().map(|row| row.of(measure)).sum::<u64>().min(aperture::Allowance::MAX);
    let total = UsageRow {
        tokens: sum(Measure::Tokens),
        calls: sum(Measure::Calls),
        bytes: sum(Measure::Bytes),
        ..UsageRow::default()
    };
    let asked = MEASURES.into_iter().find(|measure| measure.name() == cx.query.get("of"));
    let measure =
        asked.or(MEASURES.into_iter().find(|&measure| total.of(measure) > 0)).unwrap_or(Measure::Calls);
    let amounts = HashMap::<_, _>::from_iter(by_day.iter().map(|row| (row.day, row.of(measure))));
    let days = Vec::from_iter(period.days().map(|day| (day, amounts.get(&Some(day)).copied().unwrap_or(0))));

    let mut rankings = Vec::new();
    let lists = [("Largest consumers", Field::Consumer), ("Largest resources", Field::Id)];
    for (heading, field) in lists.into_iter().filter(|(_, field)| as_provider || *field == Field::Id) {
        let share = |row: UsageRow| {
            let (amount, id) = (row.of(measure), row.id.unwrap_or_default());
            let name =
                row.consumer.unwrap_or_else(|| if as_provider { words::short_id(&id).into() } else { id });
            Share { name, amount, percent: percent(amount, total.of(measure)) }
        };
        let largest = reports.largest(&query.by(&[field]), measure, LARGEST_SHOWN).await?;
        rankings.push((heading, field.name(), largest.into_iter().map(share).collect()));
    }
    let (quotas, has_more_quotas) = quotas(&cx, &query, as_provider).await?;
    let chart = Chart::new(&days, measure);
    cx.render(&UsagePage {
        cx: &cx,
        as_provider,
        period,
        measure,
        total,
        chart,
        rankings,
        quotas,
        has_more_quotas,
    })
}

/// Returns the quotas of this month's latest tokens, the most used first, and whether there are more.
async fn quotas(cx: &PageContext, query: &UsageQuery, as_provider: bool) -> Result<(Vec<QuotaRow>, bool)> {
    let (first_day, _) = aperture::Period::Month.first_and_last_day(cx.today());
    let mut held = cx.app.audit.quotas(query.side(), query.consumer.as_ref(), cx.start_of(first_day)).await?;
    held.retain(|it| query.id.as_ref().is_none_or(|filter| filter.admits(&it.id)));
    let has_more = held.len() > PAGE_ROWS as usize;
    held.truncate(PAGE_ROWS as usize);
    let sets = cx.app.meter.resource_sets().load(held.iter().map(|it| it.quota.resources).collect()).await?;
    let mut rows = Vec::new();
    for HeldQuota { holder, id, quota } in held {
        let Some(set) = sets.get(&quota.resources) else { continue };
        let quotas = Quota::for_allowances(&[quota.allowance], set);
        let left = cx.app.usage.left(&holder, id.provider(), &quotas, cx.today()).await?;
        let resources = if as_provider { aperture::excerpt(set) } else { id.to_string() };
        rows.extend(left.first().map(|&status| QuotaRow { holder, resources, status }));
    }
    rows.sort_by(|one, other| other.percent_used().total_cmp(&one.percent_used()));
    Ok((rows, has_more))
}

/// Replies with the usage as CSV, by day, consumer and id.
pub async fn download(mut cx: PageContext) -> Result<Response> {
    let period = Period::of(&mut cx)?;
    let query = query(&mut cx, &period)?;
    if cx.problem.is_some() {
        cx.head.uri = Uri::from_static("/console/usage");
        return show(cx).await;
    }
    api::usage_csv(&cx.app.usage, query.by(&[Field::Day, Field::Consumer, Field::Id])).await
}
