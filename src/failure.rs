//! The one error type. Features say what went wrong; `http`, `console` and `cli` say how it looks.

use std::fmt;

use serde_json::Value;

pub type Result<T, E = Failure> = std::result::Result<T, E>;

/// How much of a caller's input is repeated to it.
const ECHO_CHARS: usize = 600;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kind {
    BadInput,
    NoIdentity,
    Priced,
    Refused,
    NotFound,
    WrongMethod,
    TimedOut,
    Conflict,
    TooLarge,
    TooMany { retry_seconds: u64 },
    Unavailable,
    Internal,
}

#[derive(Clone, Debug)]
pub struct Failure {
    pub kind: Kind,
    /// Names the cause and the cure.
    pub message: String,
    /// The one input that is to blame.
    pub input: Option<Box<Value>>,
    /// For the operator: logged and printed, never sent to a caller.
    pub cause: Option<String>,
}

impl Failure {
    pub fn new(kind: Kind, message: impl Into<String>) -> Self {
        Self { kind, message: message.into(), input: None, cause: None }
    }

    /// A wrong request, argument, setting or file.
    pub fn bad_input(message: impl Into<String>) -> Self {
        Self::new(Kind::BadInput, message)
    }

    pub fn no_identity(message: impl Into<String>) -> Self {
        Self::new(Kind::NoIdentity, message)
    }

    pub fn refused(message: impl Into<String>) -> Self {
        Self::new(Kind::Refused, message)
    }

    pub fn not_found(message: impl Into<String>) -> Self {
        Self::new(Kind::NotFound, message)
    }

    pub fn conflict(message: impl Into<String>) -> Self {
        Self::new(Kind::Conflict, message)
    }

    pub fn unavailable(message: impl Into<String>) -> Self {
        Self::new(Kind::Unavailable, message)
    }

    pub fn overloaded() -> Self {
        Self::unavailable("the server has more work than it can do now; try again in a moment")
    }

    pub fn database_away(cause: impl fmt::Display) -> Self {
        Self::unavailable("the database does not answer; try again in a moment").because(cause)
    }

    /// A fault of this program.
    pub fn internal(cause: impl fmt::Display) -> Self {
        Self::new(Kind::Internal, "the server failed; tell its operator").because(cause)
    }

    pub fn blaming(mut self, input: impl Into<Value>) -> Self {
        let input = match input.into() {
            Value::String(text) => Value::String(excerpt(&text)),
            other => Some(other.to_string())
                .filter(|text| text.len() > ECHO_CHARS)
                .map_or(other, |text| Value::String(excerpt(&text))),
        };
        self.input = Some(Box::new(input));
        self
    }

    pub fn because(mut self, cause: impl fmt::Display) -> Self {
        self.cause = Some(cause.to_string());
        self
    }

    /// Says where the failure lies: a field, a file, a case.
    pub fn within(mut self, place: impl fmt::Display) -> Self {
        self.message = format!("{place}: {}", self.message);
        self
    }
}

/// The start of a text that may be of any length.
pub fn excerpt(text: &str) -> String {
    let mut chars = text.chars();
    let mut start: String = chars.by_ref().take(ECHO_CHARS).collect();
    if chars.next().is_some() {
        start.push('…');
    }
    start
}

impl fmt::Display for Failure {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.message)?;
        if let Some(input) = &self.input {
            write!(f, " (found {input})")?;
        }
        self.cause.iter().try_for_each(|cause| write!(f, " ({cause})"))
    }
}

impl std::error::Error for Failure {}

impl From<sqlx::Error> for Failure {
    fn from(error: sqlx::Error) -> Self {
        use sqlx::Error::{ColumnDecode, ColumnNotFound, Database, Decode, Encode, RowNotFound};
        match &error {
            // A prepared statement that exists already, or no longer does.
            Database(reported) if matches!(reported.code().as_deref(), Some("42P05" | "26000")) => {
                Self::database_away(format_args!(
                    "{}; behind PgBouncer, use session mode, or version 1.21 or later with max_prepared_statements",
                    reported.message()
                ))
            }
            Database(reported) => match reported.code().as_deref().and_then(|code| code.get(..2)) {
                // Data exceptions and exceeded limits: a value that Postgres cannot hold.
                Some("22" | "54") => {
                    Self::bad_input("a value is too large or cannot be stored; shorten or simplify it")
                        .because(error)
                }
                // Broken constraints and wrong statements.
                Some("21" | "23" | "42") => Self::internal(error),
                _ => Self::database_away(error),
            },
            ColumnDecode { .. } | ColumnNotFound(_) | Decode(_) | Encode(_) | RowNotFound => {
                Self::internal(error)
            }
            _ => Self::database_away(error),
        }
    }
}

impl From<tokio::task::JoinError> for Failure {
    fn from(error: tokio::task::JoinError) -> Self {
        Self::internal(error)
    }
}
