//! A warning in the reply to a call that succeeded, but may not do what the caller meant.

use serde::Serialize;
use utoipa::ToSchema;

#[derive(Clone, Debug, Serialize, ToSchema)]
pub struct Warning {
    pub code: &'static str,
    pub message: String,
}
