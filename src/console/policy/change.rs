//! The step before a draft, or an old version, is put in force: its difference, its comparison and its impact.

use askama::Template;
use axum::response::{IntoResponse, Redirect, Response};

use super::difference;
use super::editor::editor;
use super::notes::Notes;
use crate::acl::{Reviewers, Version};
use crate::aperture::Comparison;
use crate::change::{AccessChange, Edit, Outcome, Status};
use crate::console::context::PageContext;
use crate::console::reviews::proposed_key;
use crate::console::words;
use crate::review::{Impact, ImpactRow, NewAccess, PolicyDiff};
use crate::support::error::{Error, ErrorKind, Result};
use crate::usage::QuotaStatus;
use crate::work::Costly;

const LINES_SHOWN: usize = 1000;
const ROWS_SHOWN: usize = 50;

#[derive(Template)]
#[template(path = "console/change.html")]
struct ChangePage<'a> {
    cx: &'a PageContext,
    /// The old version that is to be restored, or `None` for a draft.
    restores: Option<i32>,
    in_force: i32,
    /// The version that someone else saved meanwhile.
    overtaken_by: Option<Version>,
    notes: Notes,
    diff: PolicyDiff,
    comparison: Comparison,
    /// The provider's reviewers, if they must approve the change.
    reviewers: Option<Reviewers>,
    forbidden_tokens: Option<usize>,
    impact: Impact,
}

impl ChangePage<'_> {
    /// The heading, style and rows of each kind of effect that the change has.
    fn effects(&self) -> Vec<(&'static str, &'static str, &[ImpactRow])> {
        let Impact { gained, lost, changed, .. } = &self.impact;
        let all = [
            ("Would gain access", "warn", gained),
            ("Would lose access", "bad", lost),
            ("Token life or quota changes", "plain", changed),
        ];
        let with_rows = all.into_iter().filter(|(.., rows)| !rows.is_empty());
        with_rows.map(|(title, style, rows)| (title, style, &rows[..])).collect()
    }
}

fn restores(cx: &PageContext) -> Result<Option<i32>> {
    cx.posted.filled("restore").map(|_| cx.posted.hidden("restore")).transpose()
}

pub(super) async fn review(mut cx: PageContext) -> Result<Response> {
    let (provider, restores) = (cx.provider()?, restores(&cx)?);
    let source = match restores {
        Some(version) => super::history::source(&cx, version).await?,
        None => cx.posted.raw("policy").to_owned(),
    };
    let notes = Notes::on(&cx, &source).await?;
    if !notes.is_valid && restores.is_none() {
        cx.report(Error::bad_input(match notes.total {
            0 => "a policy needs at least one rule. To close everything, write: all can not access *",
            _ => "the policy has an error, which is shown below it. Mend that first",
        }))?;
        return editor(&cx, true).await;
    }
    // The version is read before the impact is worked out, so that saving fails if another version comes in between.
    let latest = cx.app.policies.latest(&provider).await?;
    let review = &cx.app.review;
    // An old version that no longer compiles has no draft, and compiling it gives the error.
    let draft = match notes.draft.clone() {
        Some(draft) => draft,
        None => review.compile(source.clone()).await?,
    };
    let impact = review.impact(&provider, &draft, Impact::DEFAULT_HOURS, cx.now).await?;
    let (in_force, old) = latest.as_ref().map(|it| (it.version, it.source.0.clone())).unwrap_or_default();
    let comparison = review.compare(&provider, None, draft.policy.clone(), cx.now).await?;
    let reviewers = Some(cx.app.changes.state(&provider).await?.reviewers)
        .filter(|it| !it.is_empty() && !comparison.verdict.proves_no_gain());
    let forbidden_tokens = review.count_forbidden(&provider, NewAccess::by(&draft)).await.ok();
    let diff = Costly::General.run(move || PolicyDiff::between(&old, &source, LINES_SHOWN)).await?;
    let base: i32 = cx.posted.hidden("base")?;
    let overtaken_by = latest.filter(|latest| latest.version != base);
    cx.render(&ChangePage {
        cx: &cx,
        restores,
        in_force,
        overtaken_by,
        notes,
        diff,
        comparison,
        reviewers,
        forbidden_tokens,
        impact,
    })
}

pub(super) async fn save(mut cx: PageContext) -> Result<Response> {
    let edit = match restores(&cx)? {
        Some(version) => Edit::Revert(Some(version)),
        None => Edit::Set(cx.posted.raw("policy").into()),
    };
    let change = AccessChange {
        comment: cx.posted.filled("comment").map(Into::into),
        if_version: Some(cx.posted.hidden("if-version")?),
        revoke_tokens: Some(cx.posted.filled("revoke-tokens").is_some()),
        ..edit.into()
    };
    match cx.app.changes.change(cx.author()?, change, cx.now).await {
        Ok(Outcome { status: Status::Proposed(_), warnings, .. }) => {
            let page = format!("/console/reviews?done={}", proposed_key(&warnings));
            return Ok(Redirect::to(&cx.link(&page)).into_response());
        }
        Ok(_) => return Ok(cx.done()),
        Err(error) if error.kind == ErrorKind::Conflict => {
            cx.report(Error::conflict("nothing was saved, as the policy has just changed. Review it again"))?;
        }
        Err(error) => cx.report(error)?,
    }
    review(cx).await
}

/// Describes a decision, such as `2 hours up to 5 calls per day, by rule 3`.
fn outcome(seconds: &Option<u32>, quotas: &[QuotaStatus], rule: &Option<usize>) -> String {
    match (seconds.map(|seconds| words::duration(seconds) + &QuotaStatus::up_to(quotas)), rule) {
        (Some(life), Some(rule)) => format!("{life}, by rule {rule}"),
        (Some(life), None) => format!("{life}, by granted access"),
        (None, Some(rule)) => format!("Refused by rule {rule}"),
        (None, None) => "No rule allows it".into(),
    }
}
