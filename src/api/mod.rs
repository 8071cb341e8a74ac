//! The routes, their extractors, the one mapping from an error to a reply, and the OpenAPI document.

mod apd_input;
mod apply_body;
mod callers;
mod change_reply;
mod error_reply;
mod gateway_input;
mod input;
mod numbers;
mod openapi;
mod operations;
mod provider;
mod reply;
mod router;
mod routes;
mod unknown_input;
mod usage_csv;

pub use callers::{Authenticated, of_class, on_behalf_of, origin as page_origin, presented_email, requester};
pub use input::{parse_json, whole_body};
pub use operations::answer_operator;
pub use reply::Json;
pub use router::Api;
pub use routes::issue_token;
pub use usage_csv::usage_csv;
