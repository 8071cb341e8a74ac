//! The kinds of credential.

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

/// How the caller proved who it is.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "lowercase")]
pub enum Credential {
    Certificate,
    Login,
    Key,
}

impl Credential {
    /// Its name in replies.
    pub fn as_str(self) -> &'static str {
        match self {
            Self::Certificate => "certificate",
            Self::Login => "login",
            Self::Key => "key",
        }
    }
}
