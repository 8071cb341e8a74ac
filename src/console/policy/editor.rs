//! The editor.

use askama::Template;
use axum::response::Response;

use super::examples::EXAMPLES;
use super::notes::Notes;
use super::trial::Trial;
use crate::acl::Version;
use crate::console::context::PageContext;
use crate::names::ProviderId;
use crate::support::error::Result;

#[derive(Template)]
#[template(path = "console/policy.html")]
struct EditorPage<'a> {
    cx: &'a PageContext,
    provider: ProviderId,
    in_force: Option<&'a Version>,
    source: &'a str,
    /// The version that the text was begun from; 0 for none.
    base: i32,
    is_draft: bool,
    notes: Notes,
    trial: Trial<'a>,
}

pub async fn show(cx: PageContext) -> Result<Response> {
    editor(&cx, false).await
}

/// Renders the editor with the draft that was posted, or else with the policy in force.
pub(super) async fn editor(cx: &PageContext, is_draft: bool) -> Result<Response> {
    let provider = cx.provider()?;
    let in_force = cx.app.policies.latest(&provider).await?;
    let (source, base) = match &in_force {
        _ if is_draft => (cx.posted.raw("policy").to_owned(), cx.posted.hidden("base")?),
        // Line ends are changed as a text area changes them, so that the notes' offsets are right.
        Some(version) => (version.source.0.replace("\r\n", "\n"), version.version),
        None => (String::new(), 0),
    };
    let notes = Notes::on(cx, &source).await?;
    let (in_force, trial) = (in_force.as_ref(), Trial::blank());
    cx.render(&EditorPage { cx, provider, in_force, source: &source, base, is_draft, notes, trial })
}
