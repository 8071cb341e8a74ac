//! Names the access that a provider has in force, so that a change can tell that it is still what its plan was made against.

use chrono::{DateTime, Utc};
use sqlx::PgConnection;

use crate::names::ProviderId;
use crate::support::error::Result;

#[derive(Clone, PartialEq, sqlx::FromRow)]
pub struct AccessDigest {
    /// Of the rules, and of every member, grant and entry of the directory. Replies give it as `state`.
    pub whole: String,
    /// Of the rules, and of only what applies have named.
    pub managed: String,
}

impl AccessDigest {
    /// The sums do not depend on the order of the rows, so nothing is sorted or held in memory.
    pub async fn read(
        connection: &mut PgConnection,
        provider: &ProviderId,
        now: DateTime<Utc>,
    ) -> Result<Self> {
        let query = sqlx::query_as(
            "SELECT left(encode(sha256(convert_to(concat($1, ' ', sum(hash)), 'UTF8')), 'hex'), 32) AS whole,
                    concat(sum(hash) FILTER (WHERE managed)) AS managed
             FROM (SELECT hashtextextended(item, 0) AS hash, managed FROM (
                 SELECT concat('rules ', etag), true FROM policies WHERE provider = $1
                 UNION ALL
                 SELECT concat('group ', group_name), true FROM managed_groups WHERE provider = $1
                 UNION ALL
                 SELECT concat_ws(' ', 'member', consumer, timestamptz_send(since), timestamptz_send(valid_till), group_name),
                        group_name IN (SELECT group_name FROM managed_groups WHERE provider = $1)
                 FROM memberships WHERE provider = $1 AND valid_till > $2
                 UNION ALL
                 SELECT concat_ws(' ', 'grant', id, item_type, managed, timestamptz_send(updated_at),
                                  timestamptz_send(expires_at), constraints_hash, quota), managed
                 FROM access_policies WHERE provider = $1 AND (deleted_at IS NULL) IS TRUE AND expires_at > $2
                 UNION ALL
                 SELECT concat('resource ', (resource, title, description, url, api, contact, managed)), managed
                 FROM listings WHERE provider = $1
             ) items (item, managed)) hashed",
        );
        Ok(query.bind(provider.as_str()).bind(now).fetch_one(connection).await?)
    }
}
