//! What a provider writes with a decision or an access policy.

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use crate::support::error::{Error, Result};

const MAX_CHARS: usize = 4000;

#[derive(Clone, Debug, Default, Serialize, Deserialize, ToSchema, sqlx::FromRow)]
#[serde(rename_all = "camelCase")]
pub struct ProviderNotes {
    /// Only the provider and its team see it.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(nullable = false)]
    pub provider_comment: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(nullable = false)]
    pub feedback_to_consumer: Option<String>,
}

impl ProviderNotes {
    pub(super) fn new(comment: Option<&str>, feedback: Option<&str>) -> Result<Self> {
        let checked = |field, text: Option<&str>| match text {
            Some(text) if text.chars().count() > MAX_CHARS => {
                Err(Error::bad_input(format!("{field} may have 4,000 characters at most; shorten it")))
            }
            _ => Ok(text.map(str::to_owned)),
        };
        Ok(Self {
            provider_comment: checked("providerComment", comment)?,
            feedback_to_consumer: checked("feedbackToConsumer", feedback)?,
        })
    }

    pub(super) fn bytes(&self) -> usize {
        [&self.provider_comment, &self.feedback_to_consumer].into_iter().flatten().map(String::len).sum()
    }
}
