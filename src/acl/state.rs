//! What a change of a provider's access is planned against.

use sqlx::PgConnection;

use super::reviewers::Reviewers;
use crate::names::ProviderId;
use crate::support::error::Result;

#[derive(Clone, sqlx::FromRow)]
pub struct PolicyState {
    /// The version of the rules in force; 0 if there is none.
    pub version: i32,
    /// The version that a plain revert goes back to.
    pub previous_version: Option<i32>,
    #[sqlx(flatten)]
    pub reviewers: Reviewers,
    /// How often the provider has judged tokens for a change of members or grants. Each time, what is allowed may have changed.
    pub member_changes: i64,
}

impl PolicyState {
    pub async fn read(connection: &mut PgConnection, provider: &ProviderId) -> Result<Self> {
        let query = sqlx::query_as(
            "SELECT coalesce(version, 0) AS version, previous_version, coalesce(reviewers, '{}') AS reviewers,
                    coalesce(required, 1::smallint) AS required, coalesce(covers, 'rules') AS covers,
                    coalesce(removals, 0) AS member_changes
             FROM (SELECT $1::text COLLATE \"C\" AS provider) asked LEFT JOIN policies USING (provider)
             LEFT JOIN policy_versions USING (provider, version) LEFT JOIN policy_reviewers USING (provider)
             LEFT JOIN member_removals USING (provider)",
        );
        Ok(query.bind(provider.as_str()).fetch_one(connection).await?)
    }
}
