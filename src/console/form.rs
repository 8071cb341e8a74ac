//! Forms: what was sent, what was wrong with it, and fields that show both.

use std::collections::BTreeMap;
use std::str::FromStr;

use askama::Template;
use askama::filters::HtmlSafe;
use axum::http::{StatusCode, Uri};
use chrono::{Datelike, NaiveDate};

use super::words;
use crate::support::error::{Error, Result};

const MAX_FIELDS: usize = 64;

/// The options of a drop-down list: value and label. The first is the default.
pub type Choices = &'static [(&'static str, &'static str)];

/// The fields of a form, or the parameters of a URL.
pub struct FormData(BTreeMap<String, String>);

impl FormData {
    pub fn parse(encoded: &[u8]) -> Result<Self> {
        let pairs = url::form_urlencoded::parse(encoded).take(MAX_FIELDS);
        // Browsers send every line end as CRLF.
        let fields: BTreeMap<_, _> =
            pairs.map(|(name, value)| (name.into(), value.replace("\r\n", "\n"))).collect();
        if fields.values().any(|value| value.contains('\0')) {
            return Err(Error::bad_input("a field holds a NUL character; go back, and take it out"));
        }
        Ok(Self(fields))
    }

    pub fn of_query(uri: &Uri) -> Result<Self> {
        Self::parse(uri.query().unwrap_or_default().as_bytes())
    }

    pub fn iter(&self) -> impl Iterator<Item = (&str, &str)> {
        self.0.iter().map(|(name, value)| (name.as_str(), value.as_str()))
    }

    /// A field's value, not trimmed. It is empty if the field was not sent.
    pub fn raw(&self, name: &str) -> &str {
        self.0.get(name).map_or("", String::as_str)
    }

    pub fn get(&self, name: &str) -> &str {
        self.raw(name).trim()
    }

    pub fn filled(&self, name: &str) -> Option<&str> {
        Some(self.get(name)).filter(|value| !value.is_empty())
    }

    /// Parses a field that the user typed. An error is shown beside the field.
    pub fn read<T: FromStr<Err = Error>>(&self, name: &str) -> Result<T> {
        self.get(name).parse().map_err(|error: Error| error.context(name))
    }

    /// Parses a value that the page itself supplied, as in a hidden field. If that fails, the user is told to reload.
    pub fn hidden<T: FromStr>(&self, name: &str) -> Result<T> {
        self.get(name).parse().map_err(|_| out_of_date())
    }

    pub fn day(&self, name: &str) -> Result<Option<NaiveDate>> {
        let read = |text: &str| {
            let day = text.parse().ok().filter(|day: &NaiveDate| (1970..9999).contains(&day.year()));
            day.ok_or_else(|| Error::bad_input("write a date, such as 2027-01-31").context(name))
        };
        self.filled(name).map(read).transpose()
    }
}

pub fn out_of_date() -> Error {
    Error::bad_input("that is not something that this page offers; load it again")
}

/// An error that the user can mend.
pub struct Problem {
    pub status: StatusCode,
    /// The field to blame, if there is one.
    pub field: Option<String>,
    pub message: String,
}

impl Problem {
    /// Fails for a server error. Otherwise it finds the field to blame: a feature starts its message with the name of
    /// the bad input, and the forms give their fields the same names.
    pub fn of(error: Error, sent: &FormData) -> Result<Self> {
        let status = error.status();
        if status.is_server_error() {
            return Err(error);
        }
        let (mut field, mut message) = (None, error.message);
        while let Some((name, rest)) = message.split_once(": ").filter(|(name, _)| sent.0.contains_key(*name))
        {
            (field, message) = (Some(name.to_owned()), rest.to_owned());
        }
        if let Some((name, rest)) = message.split_once(" is ").filter(|(name, _)| sent.0.contains_key(*name))
        {
            (field, message) = (Some(name.to_owned()), format!("this is {rest}"));
        }
        Ok(Self { status, field, message: words::sentence(&message) })
    }
}

/// One form of a page. It renders as the hidden fields that identify its action and its row.
#[derive(Template)]
#[template(
    ext = "html",
    source = r#"<input type="hidden" name="do" value="{{ action }}"><input type="hidden" name="id" value="{{ id }}">"#
)]
pub struct Form<'a> {
    pub action: &'a str,
    pub id: String,
    pub sent: Option<&'a FormData>,
    pub problem: Option<&'a Problem>,
}

impl HtmlSafe for Form<'_> {}

impl<'a> Form<'a> {
    pub fn field(&self, name: &'a str, label: &'a str) -> FormField<'a> {
        let problem = self.problem.filter(|problem| problem.field.as_deref() == Some(name));
        FormField {
            id: format!("{}{}-{name}", self.action, self.id),
            name,
            label,
            value: self.sent.map_or("", |sent| sent.raw(name)).to_owned(),
            error: problem.map(|problem| problem.message.as_str()),
            kind: "text",
            ..FormField::default()
        }
    }
}

/// A labelled control, with its hint and its error.
#[derive(Default, Template)]
#[template(path = "console/field.html")]
pub struct FormField<'a> {
    id: String,
    name: &'a str,
    label: &'a str,
    value: String,
    error: Option<&'a str>,
    kind: &'a str,
    hint: &'a str,
    example: &'a str,
    choices: Choices,
    is_required: bool,
}

impl HtmlSafe for FormField<'_> {}

impl<'a> FormField<'a> {
    /// Sets the input's `type`, or `lines` for a text area.
    pub fn kind(self, kind: &'a str) -> Self {
        Self { kind, ..self }
    }

    pub fn hint(self, hint: &'a str) -> Self {
        Self { hint, ..self }
    }

    pub fn example(self, example: &'a str) -> Self {
        Self { example, ..self }
    }

    pub fn among(self, choices: Choices) -> Self {
        Self { choices, ..self }
    }

    pub fn required(self) -> Self {
        Self { is_required: true, ..self }
    }

    pub fn or(self, default: impl ToString) -> Self {
        if self.value.is_empty() { Self { value: default.to_string(), ..self } } else { self }
    }

    fn is_chosen(&self, value: &str) -> bool {
        self.value == value
    }
}
