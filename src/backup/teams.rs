//! A restore sets teams back to the backup's, but gives nobody back a role that was taken away since.

use sqlx::PgConnection;

use super::tables::execute;
use crate::support::error::Result;

/// The temporary table that holds the members of the database which is replaced.
const REPLACED: &str = "replaced_team_members";

/// Call this before the backup's rows replace the database's.
pub async fn remember(connection: &mut PgConnection) -> Result<()> {
    let copy = format!("CREATE TEMPORARY TABLE {REPLACED} ON COMMIT DROP AS TABLE team_members");
    execute(connection, copy).await.map(drop)
}

/// Takes out the backup's memberships that have ended since, and describes each. A member who was demoted, or removed and
/// added again, gets the lesser of its two roles if one includes the other. The tables' triggers must be off.
pub async fn keep_removals(connection: &mut PgConnection) -> Result<Vec<String>> {
    let lost: Vec<(String, String, String)> = sqlx::query_as(
        "WITH ended AS (
             DELETE FROM team_members WHERE id::text IN (SELECT id FROM credential_ends) RETURNING provider, member, role
         ) SELECT provider, member, role FROM ended ORDER BY provider, member",
    )
    .fetch_all(&mut *connection)
    .await?;
    let mut described = Vec::new();
    for (provider, member, role) in lost {
        let lesser = format!(
            "INSERT INTO team_members (id, provider, member, role, added_by, added_at, sponsors, lineages)
             SELECT id, provider, member, lesser, added_by, added_at, sponsors, lineages FROM {REPLACED}, LATERAL (
                 SELECT CASE WHEN role IN ($3, 'owner') OR role = 'editor' AND $3 <> 'owner' THEN $3
                             WHEN $3 IN ('owner', 'editor') THEN role END) roles (lesser)
             WHERE (provider, member) = ($1, $2) AND lesser IS NOT NULL AND id::text NOT IN (SELECT id FROM credential_ends)
             RETURNING role"
        );
        let lesser =
            sqlx::query_scalar(sqlx::AssertSqlSafe(lesser)).bind(&provider).bind(&member).bind(&role);
        match lesser.fetch_optional(&mut *connection).await? {
            None::<String> => described.push(format!("{member} is no longer {role} of {provider}")),
            Some(kept) if kept != role => {
                described.push(format!("{member} is {kept} of {provider}, and no longer {role}"))
            }
            Some(_) => {}
        }
    }
    Ok(described)
}
