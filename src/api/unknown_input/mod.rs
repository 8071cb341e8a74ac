//! What happens to a field, query parameter or header that a route does not read.
//!
//! Old clients send extra fields, so the routes that they call must ignore some. But a caller who sends `dry-run` or a
//! filter relies on it, and must not get a success without it. Every request is therefore compared with its route's entry
//! in the OpenAPI document before its handler runs, and no handler can forget the check.

mod body;
mod fields;
mod names;
mod operation;
mod routes;
mod words;

pub(super) use body::check_entries;
pub(super) use operation::{IgnoredFields, Operations};
