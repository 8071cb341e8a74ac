//! Says so when a change is made, but may not do what was meant.

use serde::Serialize;
use utoipa::ToSchema;

#[derive(Clone, Debug, Serialize, ToSchema)]
pub struct Warning {
    pub code: &'static str,
    pub message: String,
}
