//! Teams: the people who act for a provider, each in a role.
//!
//! [`Teams::standing`] alone says what a caller may do for a provider. The auth API, the ACL-APD's routes and the console all
//! ask it. It reads the database for each request, so a change of a team holds on every node at once.

mod role;
mod standing;

pub use role::{Permission, TeamRole};
pub use standing::{Standing, hold_membership};

use sqlx::PgConnection;

use super::trust::Trust;
use crate::db::Db;
use crate::names::Email;
use crate::support::error::Result;

#[derive(Clone)]
pub struct Teams {
    pub db: Db,
    pub trust: Trust,
}

/// The members whose role has this permission, for the provider's mail. Its delegates are not among them.
pub async fn members_who_may(
    connection: &mut PgConnection,
    provider: &Email,
    permission: Permission,
) -> Result<Vec<String>> {
    let roles = TeamRole::ALL.into_iter().filter(|role| role.permits(permission)).map(TeamRole::as_str);
    let query = sqlx::query_scalar(
        "SELECT member FROM team_members WHERE provider = $1 AND role = ANY ($2)
           AND NOT EXISTS (SELECT FROM suspensions WHERE with_resources AND subject = ANY (covering_subjects($1)))
         ORDER BY member",
    );
    Ok(query.bind(provider.as_str()).bind(Vec::from_iter(roles)).fetch_all(connection).await?)
}
