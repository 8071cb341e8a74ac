//! Reports on standard output, for people or as JSON.

use std::io::{IsTerminal, stdout};

use annotate_snippets::{AnnotationKind, Level, Origin, Renderer, Snippet};
use serde::Serialize;
use serde_json::json;

use crate::aperture::{self, Comparison};
use crate::cli::stdout::{print, print_json};
use crate::decision::QuotaStatus;
use crate::review::{CheckReport, Explanation, Note, TestReport, in_words};
use crate::support::characters::{is_line_end, printable};
use crate::support::error::Result;

/// How much of a line is shown on each side of a note's start. A whole policy may be one line.
const CONTEXT_BYTES: usize = 400;

pub struct Output {
    pub file: String,
    pub json: bool,
}

impl Output {
    pub fn check(&self, report: &CheckReport, source: &str) -> Result<()> {
        self.print(report, || {
            let errors = report.errors.iter().map(|note| self.annotated(Level::ERROR, note, source));
            let warnings = report.warnings.iter().map(|note| self.annotated(Level::WARNING, note, source));
            let summary = report.valid.then(|| match report.warnings.total() {
                0 => format!("{} is valid", self.file),
                1 => format!("{} is valid, with 1 warning", self.file),
                count => format!("{} is valid, with {count} warnings", self.file),
            });
            errors.chain(warnings).chain(more_warnings(report.warnings.omitted())).chain(summary).collect()
        })
    }

    pub fn error(&self, error: aperture::Error, source: &str) -> Result<()> {
        let reply = json!({ "error": { "message": error.to_string() } });
        self.print(&reply, || vec![self.annotated(Level::ERROR, &error.into(), source)])
    }

    pub fn test(&self, report: &TestReport) -> Result<()> {
        self.print(report, || {
            let mut lines = Vec::from_iter(
                report.warnings.iter().map(|it| format!("warning: {}", printable(&it.message))),
            );
            lines.extend(more_warnings(report.warnings.omitted()));
            for case in &report.failures {
                lines.push(format!("FAILED {}: expected {}", printable(&case.name), case.expectation()));
                lines.extend(explained(&case.explanation).map(|line| format!("  {line}")));
            }
            lines.push(format!("{} passed, {} failed", report.passed, report.failed));
            lines
        })
    }

    pub fn comparison(&self, comparison: &Comparison) -> Result<()> {
        self.print(comparison, || in_words(comparison, usize::MAX))
    }

    pub fn explanation(&self, explanation: &Explanation) -> Result<()> {
        self.print(explanation, || explained(explanation).collect())
    }

    fn print(&self, reply: &impl Serialize, lines: impl FnOnce() -> Vec<String>) -> Result<()> {
        if self.json { print_json(reply) } else { print(&(lines().join("\n") + "\n")) }
    }

    fn annotated(&self, level: Level, note: &Note, source: &str) -> String {
        let start = note.span.start;
        let before = source.get(source.ceil_char_boundary(start.saturating_sub(CONTEXT_BYTES))..start);
        let after = source.get(start..source.floor_char_boundary(start + CONTEXT_BYTES));
        let before = before.and_then(|text| text.rsplit(is_line_end).next()).unwrap_or_default();
        let after = after.and_then(|text| text.split(is_line_end).next()).unwrap_or_default();
        let marked = printable(after.get(..note.span.len()).unwrap_or(after)).len();
        let (before, after) = (printable(before), printable(after));
        let underlined = before.len()..before.len() + marked;

        let mark = AnnotationKind::Primary.span(underlined).label(format!("in rule {}", note.rule));
        let line = Snippet::source([&*before, &after].concat()).line_start(note.line).annotation(mark);
        let title = level.primary_title(&note.message).id(note.code);
        // A snippet works out its own column, which is wrong once the line's start is cut off.
        let report = if before.chars().count() + 1 == note.column {
            title.element(line.path(&self.file))
        } else {
            title.element(Origin::path(&self.file).line(note.line).char_column(note.column)).element(line)
        };
        let in_colour = stdout().is_terminal() && std::env::var_os("NO_COLOR").is_none();
        if in_colour { Renderer::styled() } else { Renderer::plain() }.render(&[report]) + "\n"
    }
}

fn more_warnings(omitted: usize) -> Option<String> {
    (omitted > 0).then(|| format!("and {omitted} more warning{}", if omitted == 1 { "" } else { "s" }))
}

fn explained(explanation: &Explanation) -> impl Iterator<Item = String> {
    let reason = printable(&explanation.reason);
    let decision = match explanation.expires_in {
        Some(seconds) => {
            format!("allowed for {seconds} s{}: {reason}", QuotaStatus::up_to(&explanation.quotas))
        }
        None => format!("refused: {reason}"),
    };
    let omitted = explanation.trace_omitted;
    let steps = explanation.trace.iter().map(|step| {
        let outcome = if step.matched { "decides" } else { "is passed over" };
        format!("  rule {} {outcome}: {}", step.rule, printable(&step.reason))
    });
    let omission = (omitted > 0).then(|| format!("  ({omitted} other rules were tried)"));
    [decision].into_iter().chain(omission).chain(steps)
}
