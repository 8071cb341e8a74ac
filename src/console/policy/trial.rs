//! "Try a request": how the text in the editor would decide it, rule by rule.

use askama::Template;
use axum::response::Response;
use serde_json::{Map, Value, json};

use super::notes::rule_lines;
use crate::console::context::PageContext;
use crate::console::form::{Choices, Form, FormData, Problem};
use crate::console::words;
use crate::review::{Explanation, TraceStep};
use crate::support::error::{Error, Result};

/// The fields of the form that go into a case's context under their own names.
const CONTEXT_FIELDS: [&str; 4] = ["api", "method", "time", "credential"];

const CREDENTIALS: Choices =
    &[("certificate", "A certificate"), ("login", "A sign-in"), ("key", "An API key")];

#[derive(Template)]
#[template(path = "console/trial.html")]
pub(super) struct Trial<'a> {
    form: Form<'a>,
    has_context: bool,
    /// An error that belongs to no one field, and so is shown for the whole form.
    problem: Option<&'a Problem>,
    explanation: Option<Explanation>,
    rule_lines: Vec<usize>,
}

impl askama::filters::HtmlSafe for Trial<'_> {}

impl Trial<'_> {
    pub fn blank() -> Self {
        let form = Form { action: "try", id: String::new(), sent: None, problem: None };
        Self { form, has_context: false, problem: None, explanation: None, rule_lines: Vec::new() }
    }

    fn line_of(&self, step: &TraceStep) -> Option<&usize> {
        self.rule_lines.get(step.rule.checked_sub(1)?)
    }
}

/// Renders the form with its result. The editor's script puts that in place of the old form.
pub async fn trial(mut cx: PageContext) -> Result<Response> {
    let provider = cx.provider()?;
    let draft = Some(cx.posted.raw("policy").to_owned());
    let explained = async { cx.app.review.explain(&provider, draft, case(&cx.posted)?, cx.now).await }.await;
    let explanation = explained.map(Some).or_else(|error| cx.report(error).map(|()| None))?;
    cx.render(&Trial {
        form: cx.form("try", ""),
        has_context: CONTEXT_FIELDS
            .iter()
            .chain(&["context"])
            .any(|name| cx.posted.filled(name).is_some_and(|value| value != "certificate")),
        problem: cx.problem.as_ref().filter(|problem| problem.field.is_none()),
        explanation,
        rule_lines: rule_lines(cx.posted.raw("policy")).await?,
    })
}

fn case(form: &FormData) -> Result<Value> {
    let mut context = Map::new();
    for line in form.get("context").lines().filter(|line| !line.trim().is_empty()) {
        let pair = line.split_once('=');
        let (name, value) =
            pair.ok_or_else(|| Error::bad_input("context: write each line like country = IN"))?;
        context.insert(name.trim().into(), value.trim().trim_matches('"').into());
    }
    for name in CONTEXT_FIELDS {
        context.extend(form.filled(name).map(|value| (name.into(), value.into())));
    }
    Ok(json!({"consumer": form.get("consumer"), "request": form.get("request"), "context": context}))
}
