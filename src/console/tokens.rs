//! The Tokens page: the audit, its chart, and revoking.

use std::ops::Range;

use askama::Template;
use axum::response::Response;

use super::chart::Chart;
use super::context::{PAGE_ROWS, PageContext, Pager};
use super::form::{Choices, out_of_date};
use super::period::{Period, USUAL_DAYS};
use super::words;
use crate::names::{ProviderId, Side};
use crate::support::error::{Error, ErrorKind, Result};
use crate::token::{AuditQuery, AuditRow, Revoker, TokenHash, TokenSearch, TokenState};
use crate::usage::Measure;

const STATES: Choices = &[("", "Any"), ("live", "Live"), ("revoked", "Revoked by hand")];
const RESOURCES_SHOWN: usize = 3;

#[derive(Template)]
#[template(path = "console/tokens.html")]
struct TokensPage<'a> {
    cx: &'a PageContext,
    as_provider: bool,
    period: Period,
    is_filtered: bool,
    may_revoke: bool,
    has_live: bool,
    chart: Chart,
    rows: Vec<AuditRow>,
    pager: Pager,
}

/// The provider whose tokens are shown, or `None` if the user views them as a consumer. Fails for a user who may see no
/// tokens.
pub(super) fn provider(cx: &PageContext) -> Result<Option<ProviderId>> {
    if !cx.sees_tokens() {
        return Err(Error::forbidden(
            "your certificate is limited to some resources, and this page tells of all your tokens; use an unlimited one",
        ));
    }
    match (cx.query.get("side"), &cx.acting.named) {
        ("consumer", None) => Ok(None),
        ("consumer", Some(other)) => Err(Error::forbidden(format!(
            "what {other} holds as a consumer is not shown to its team; open this page as yourself"
        ))),
        _ => cx.provider_or_own(),
    }
}

pub async fn show(mut cx: PageContext) -> Result<Response> {
    let provider = provider(&cx)?;
    let period = Period::of(&mut cx)?;
    let side = provider.as_ref().map_or(Side::Consumer(cx.email()), Side::Provider);
    let state = match cx.query.get("state") {
        "live" => TokenState::Live,
        "revoked" => TokenState::Revoked,
        _ => TokenState::Any,
    };
    let search = TokenSearch { text: cx.query.get("q"), state };

    let days: Vec<_> = period.days().collect();
    let Range { start: since, end: until } = period.times(&cx);
    let bounds: Vec<_> = days.iter().map(|day| cx.start_of(*day)).chain([until]).collect();
    let counts = cx.app.audit.count_between(side, search.text, &bounds).await?;
    let query = AuditQuery { since, limit: PAGE_ROWS, cursor: cx.cursor() };
    let (rows, next_cursor) = cx.app.audit.search(side, &query, until, search, cx.now).await?;
    cx.render(&TokensPage {
        cx: &cx,
        as_provider: provider.is_some(),
        period,
        is_filtered: ["q", "state", "from", "to"].iter().any(|name| cx.query.filled(name).is_some()),
        may_revoke: provider.is_none() || cx.acting.may_edit(),
        has_live: rows.iter().any(AuditRow::is_live),
        chart: Chart::new(&days.into_iter().zip(counts).collect::<Vec<_>>(), Measure::Tokens),
        rows,
        pager: cx.pager(next_cursor),
    })
}

pub async fn act(mut cx: PageContext) -> Result<Response> {
    match revoke(&cx).await {
        Ok(()) => return Ok(cx.done()),
        Err(error) => cx.report(error)?,
    }
    show(cx).await
}

async fn revoke(cx: &PageContext) -> Result<()> {
    let standing = provider(cx)?.map(|_| cx.acting.standing()).transpose()?;
    let revoker = standing.map_or(Revoker::Consumer(cx.email()), Revoker::Provider);
    if cx.action() == "revoke-many" {
        return cx
            .app
            .revoker
            .revoke_any(revoker, &chosen(cx, revoker.side()).await?, cx.now)
            .await
            .map(drop);
    }
    let hash = TokenHash::parse(cx.posted.get("id")).ok().filter(|_| cx.action() == "revoke");
    match cx.app.revoker.revoke(revoker, &[hash.ok_or_else(out_of_date)?.into()], cx.now).await {
        Err(error) if error.kind == ErrorKind::BadInput => Err(Error::bad_input(
            "that is not a live token of yours; it may just have expired or been revoked",
        )),
        outcome => outcome.map(drop),
    }
}

/// The tokens to revoke: those that are ticked, or all that the search finds.
async fn chosen(cx: &PageContext, side: Side<'_>) -> Result<Vec<TokenHash>> {
    if cx.posted.get("id") == "found" {
        return cx.app.audit.unexpired(side, cx.query.get("q"), Period::asked(cx)?.times(cx), cx.now).await;
    }
    let ticked = Vec::from_iter(cx.posted.iter().filter_map(|(name, _)| TokenHash::parse(name).ok()));
    if ticked.is_empty() {
        Err(Error::bad_input("no token is ticked; tick those to revoke"))
    } else {
        Ok(ticked)
    }
}

/// The city and country that a token was asked for from, as far as they are known.
fn place(row: &AuditRow) -> String {
    [&row.geoip.city, &row.geoip.country].into_iter().flatten().cloned().collect::<Vec<_>>().join(", ")
}
