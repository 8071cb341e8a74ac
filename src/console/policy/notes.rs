//! The errors and warnings under the editor.

use askama::Template;
use axum::response::Response;

use crate::acl::Draft;
use crate::aperture;
use crate::console::context::PageContext;
use crate::console::words;
use crate::review::Note;
use crate::support::error::Result;
use crate::work::Costly;

const NOTES_SHOWN: usize = 50;

#[derive(Default, Template)]
#[template(path = "console/notes.html")]
pub(super) struct Notes {
    /// Whether the text is a valid policy. A blank text is not, though no error is shown for it.
    pub is_valid: bool,
    /// The compiled source, if it is valid.
    pub draft: Option<Draft>,
    pub total: usize,
    shown: Vec<LocatedNote>,
    rule_lines: Vec<usize>,
}

impl askama::filters::HtmlSafe for Notes {}

struct LocatedNote {
    note: Note,
    /// Where the note's span starts and ends, in UTF-16 code units, as JavaScript counts.
    start: usize,
    end: usize,
}

impl Notes {
    pub async fn on(cx: &PageContext, source: &str) -> Result<Self> {
        if source.trim().is_empty() {
            return Ok(Self::default());
        }
        let (report, draft) = cx.app.review.check(&cx.provider()?, source.to_owned(), cx.now).await?;
        let all = if report.valid { &*report.warnings } else { &*report.errors };
        let units = |bytes| match source.get(..bytes).unwrap_or(source) {
            before if before.is_ascii() => before.len(),
            before => before.encode_utf16().count(),
        };
        let place =
            |note: Note| LocatedNote { start: units(note.span.start), end: units(note.span.end), note };
        let total = report.errors.len() + report.warnings.total();
        Ok(Self {
            rule_lines: if report.valid { rule_lines(source).await? } else { Vec::new() },
            is_valid: report.valid,
            draft,
            total,
            shown: all.iter().take(NOTES_SHOWN).cloned().map(place).collect(),
        })
    }
}

/// The line on which each rule starts. Messages name rules by number, and people see lines.
pub(super) async fn rule_lines(source: &str) -> Result<Vec<usize>> {
    let source = source.to_owned();
    Costly::General
        .run(move || {
            let ends: Vec<_> = source.match_indices('\n').map(|(at, _)| at).collect();
            let spans = aperture::rule_spans(&source).into_iter();
            spans.map(|span| 1 + ends.partition_point(|end| *end < span.start)).collect()
        })
        .await
}

/// Renders just the notes, which the editor's script asks for as the user types.
pub async fn notes(cx: PageContext) -> Result<Response> {
    cx.provider()?;
    cx.render(&Notes::on(&cx, cx.posted.raw("policy")).await?)
}
