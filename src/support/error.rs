//! The one error type. Features say what went wrong; `api`, `console` and `cli` say how it looks.

use std::fmt;

use serde_json::Value;

use super::reason::{Reason, Rejection};

pub type Result<T, E = Error> = std::result::Result<T, E>;

/// How much of a caller's input is repeated to it.
const ECHO_CHARS: usize = 600;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum ErrorKind {
    BadInput,
    Unauthenticated,
    PaymentRequired,
    Forbidden,
    NotFound,
    MethodNotAllowed,
    TimedOut,
    Conflict,
    TooLarge,
    TooManyRequests { retry_seconds: u64 },
    Unavailable,
    Internal,
}

#[derive(Clone, Debug)]
pub struct Error {
    pub kind: ErrorKind,
    /// Names the cause and the cure.
    pub message: String,
    /// The one input that is to blame.
    pub input: Option<Box<Value>>,
    /// For the operator: logged and printed, never sent to a caller.
    pub cause: Option<String>,
    /// What a protocol needs to know beyond the kind. Code branches on this, and never on a text.
    pub reason: Option<Reason>,
}

impl Error {
    pub fn new(kind: ErrorKind, message: impl Into<String>) -> Self {
        Self { kind, message: message.into(), input: None, cause: None, reason: None }
    }

    /// A wrong request, argument, setting or file.
    pub fn bad_input(message: impl Into<String>) -> Self {
        Self::new(ErrorKind::BadInput, message)
    }

    pub fn unauthenticated(message: impl Into<String>) -> Self {
        Self::new(ErrorKind::Unauthenticated, message)
    }

    pub fn forbidden(message: impl Into<String>) -> Self {
        Self::new(ErrorKind::Forbidden, message)
    }

    pub fn not_found(message: impl Into<String>) -> Self {
        Self::new(ErrorKind::NotFound, message)
    }

    pub fn conflict(message: impl Into<String>) -> Self {
        Self::new(ErrorKind::Conflict, message)
    }

    pub fn unavailable(message: impl Into<String>) -> Self {
        Self::new(ErrorKind::Unavailable, message)
    }

    pub fn overloaded() -> Self {
        Self::unavailable("the server is overloaded; try again in a moment")
    }

    pub fn database_unavailable(cause: impl fmt::Display) -> Self {
        Self::unavailable("the database does not answer; try again in a moment").with_cause(cause)
    }

    /// A bug in this program.
    pub fn internal(cause: impl fmt::Display) -> Self {
        Self::new(ErrorKind::Internal, "the server failed; tell its operator").with_cause(cause)
    }

    pub fn with_input(mut self, input: impl Into<Value>) -> Self {
        let input = match input.into() {
            Value::String(text) => Value::String(excerpt(&text)),
            other => Some(other.to_string())
                .filter(|text| text.len() > ECHO_CHARS)
                .map_or(other, |text| Value::String(excerpt(&text))),
        };
        self.input = Some(Box::new(input));
        self
    }

    pub fn with_cause(mut self, cause: impl fmt::Display) -> Self {
        self.cause = Some(cause.to_string());
        self
    }

    pub fn with_reason(self, reason: Reason) -> Self {
        Self { reason: Some(reason), ..self }
    }

    /// Marks a 503 that comes before the request's handler runs. `overloaded` alone may also follow a commit.
    pub fn before_any_work(self) -> Self {
        if self.kind == ErrorKind::Unavailable { self.with_reason(Reason::NothingDone) } else { self }
    }

    pub fn rejection(&self) -> Option<Rejection> {
        if let Some(Reason::Rejected(rejection)) = self.reason { Some(rejection) } else { None }
    }

    /// Prefixes the message with where the error lies, such as a field, a file or a case.
    pub fn context(mut self, place: impl fmt::Display) -> Self {
        self.message = format!("{place}: {}", self.message);
        self
    }
}

impl Rejection {
    /// A certificate that is not genuine and current authenticates nobody. One that is, but may not be used, is forbidden.
    pub fn error(self, message: impl Into<String>) -> Error {
        use Rejection::{Expired, Malformed, NotYetValid, Untrusted, WrongPurpose};
        let error = match self {
            Malformed | Untrusted | Expired | NotYetValid | WrongPurpose => Error::unauthenticated(message),
            _ => Error::forbidden(message),
        };
        error.with_reason(Reason::Rejected(self)).with_cause(self.label())
    }
}

/// Cuts a text of any length to `ECHO_CHARS` characters, so that a message can quote it.
pub fn excerpt(text: &str) -> String {
    let mut chars = text.chars();
    let mut start: String = chars.by_ref().take(ECHO_CHARS).collect();
    if chars.next().is_some() {
        start.push('…');
    }
    start
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.message)?;
        if let Some(input) = &self.input {
            write!(f, " (found {input})")?;
        }
        self.cause.iter().try_for_each(|cause| write!(f, " ({cause})"))
    }
}

impl std::error::Error for Error {}

impl From<tokio::task::JoinError> for Error {
    fn from(error: tokio::task::JoinError) -> Self {
        Self::internal(error)
    }
}
