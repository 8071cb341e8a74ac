//! A policy's versions, each with what it changed.

use askama::Template;
use axum::response::Response;

use super::difference;
use crate::acl::Version;
use crate::console::context::{PageContext, Pager};
use crate::review::PolicyDiff;
use crate::support::error::{Error, Result};
use crate::work::Costly;

const VERSIONS_SHOWN: u32 = 10;
const LINES_SHOWN: usize = 60;

#[derive(Template)]
#[template(path = "console/history.html")]
struct VersionsPage<'a> {
    cx: &'a PageContext,
    in_force: i32,
    versions: Vec<(Version, PolicyDiff)>,
    pager: Pager,
}

pub async fn history(cx: PageContext) -> Result<Response> {
    let (provider, policies) = (cx.provider()?, &cx.app.policies);
    let in_force = policies.latest(&provider).await?.map_or(0, |latest| latest.version);
    let page = policies.history(&provider, VERSIONS_SHOWN, cx.cursor()).await?;
    let before_the_page = page.versions.last().map_or(0, |oldest| oldest.version - 1);
    let oldest = policies.source_to_show(&provider, before_the_page).await?.unwrap_or_default();
    let compare = move || {
        let before = page.versions.iter().skip(1).map(|version| &version.source.0).chain([&oldest]);
        let pairs = before.zip(&page.versions);
        let changes: Vec<_> =
            pairs.map(|(old, new)| PolicyDiff::between(old, &new.source.0, LINES_SHOWN)).collect();
        page.versions.into_iter().zip(changes).collect()
    };
    let versions = Costly::General.run(compare).await?;
    cx.render(&VersionsPage { cx: &cx, in_force, versions, pager: cx.pager(page.next_cursor) })
}

/// One version, whole, as plain text.
pub async fn text(cx: PageContext) -> Result<String> {
    source(&cx, cx.query.hidden("version")?).await
}

pub(super) async fn source(cx: &PageContext, version: i32) -> Result<String> {
    let source = cx.app.policies.source_to_show(&cx.provider()?, version).await?;
    source.ok_or_else(|| Error::not_found(format!("your policy has no version {version}")))
}

fn action_label(version: &Version) -> &'static str {
    match version.action.as_str() {
        "append" => "Appended",
        "revert" => "Restored",
        "import" => "Imported",
        _ => "Saved",
    }
}
