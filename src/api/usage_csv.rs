//! A usage report as CSV (RFC 4180), for the API and the console.

use axum::body::Body;
use axum::http::header::{CONTENT_DISPOSITION, CONTENT_TYPE};
use axum::response::{IntoResponse, Response};
use futures_util::{StreamExt, TryStreamExt, stream};

use super::reply::stream_permit;
use crate::support::error::{Error, Result};
use crate::usage::{Field, Measure, UsageQuery, UsageReports, UsageRow};

/// Replies with the whole report. If it has more than one page, it is streamed while the later pages are read.
pub async fn usage_csv(reports: &UsageReports, query: UsageQuery) -> Result<Response> {
    let file = format!("attachment; filename=\"usage-{}-to-{}.csv\"", query.from, query.to);
    let (permit, fields) = (stream_permit().await?, query.by.clone());
    let names = fields.iter().map(|field| field.name()).chain(Measure::ALL.map(Measure::name));
    let header = Vec::from_iter(names).join(",") + "\r\n";
    let mut pages = Box::pin(reports.all(query).map_ok(move |rows| {
        let _held = &permit;
        rows.iter().map(|row| line(row, &fields)).collect::<String>()
    }));
    let start = header + &pages.try_next().await?.unwrap_or_default();
    let body = match pages.try_next().await? {
        None => Body::from(start),
        Some(second) => Body::from_stream(stream::iter([Ok::<_, Error>(start), Ok(second)]).chain(pages)),
    };
    Ok(([(CONTENT_TYPE, "text/csv; charset=utf-8"), (CONTENT_DISPOSITION, &file)], body).into_response())
}

fn line(row: &UsageRow, fields: &[Field]) -> String {
    let texts = fields.iter().map(|field| match field {
        Field::Day => row.day.map(|day| day.to_string()),
        Field::Month => row.month.clone(),
        Field::Consumer => row.consumer.as_deref().map(cell),
        Field::Id => row.id.as_deref().map(cell),
    });
    let numbers = Measure::ALL.map(|measure| row.of(measure).to_string());
    Vec::from_iter(texts.map(Option::unwrap_or_default).chain(numbers)).join(",") + "\r\n"
}

/// Escapes a cell with an apostrophe, so that no spreadsheet takes it for a formula. A spreadsheet hides a leading
/// apostrophe, so that is escaped too. No quoting is needed: addresses and ids hold no comma, quote or blank.
fn cell(text: &str) -> String {
    if text.starts_with(['=', '+', '-', '@', '\'']) { format!("'{text}") } else { text.into() }
}
