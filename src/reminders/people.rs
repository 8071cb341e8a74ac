//! Who is to be reminded, and what each has heard.

use chrono::NaiveDate;
use sqlx::PgConnection;

use crate::identity::{Permission, TeamRole};
use crate::names::Email;
use crate::support::error::Result;

const PEOPLE_IN_A_PAGE: i64 = 20_000;

/// The next addresses, in order, that have ends to hear of and have had no reminder today.
pub async fn waiting(connection: &mut PgConnection, today: NaiveDate, after: &str) -> Result<Vec<String>> {
    let query = sqlx::query_scalar(
        "WITH providers AS (
             SELECT email, from_aaa, search
             FROM (SELECT provider, max(search) AS search FROM ending_access GROUP BY provider) latest
             JOIN users ON handle = provider
         ), concerned (email, search) AS (
             SELECT consumer, search FROM ending_access
             UNION ALL SELECT email, search FROM providers
             UNION ALL SELECT member, search FROM providers JOIN team_members ON provider = email
                       WHERE NOT from_aaa AND role = ANY ($3))
         SELECT DISTINCT email FROM concerned WHERE email > $2 AND NOT EXISTS (
             SELECT FROM reminded_people told WHERE told.email = concerned.email AND (day >= $1 OR last_search >= search))
         ORDER BY email LIMIT $4",
    );
    Ok(query
        .bind(today)
        .bind(after)
        .bind(editing_roles())
        .bind(PEOPLE_IN_A_PAGE)
        .fetch_all(connection)
        .await?)
}

/// The last search that the person has heard of, or 0. It is `None` if they have had today's reminder, or are suspended.
pub async fn last_search_if_due(
    connection: &mut PgConnection,
    person: &Email,
    today: NaiveDate,
) -> Result<Option<i64>> {
    let query = sqlx::query_scalar(
        "SELECT coalesce(last_search, 0) FROM (SELECT) one LEFT JOIN reminded_people ON email = $1
         WHERE (day >= $2) IS NOT TRUE AND NOT is_suspended($1)",
    );
    Ok(query.bind(person.as_str()).bind(today).fetch_optional(connection).await?)
}

/// The handles of the person as a provider, and of the providers on whose teams they may edit.
pub async fn providers_edited_by(connection: &mut PgConnection, person: &Email) -> Result<Vec<String>> {
    let query = sqlx::query_scalar(
        "SELECT handle FROM users WHERE email = $1
         UNION SELECT handle FROM team_members JOIN users ON email = provider
               WHERE member = $1 AND role = ANY ($2) AND NOT from_aaa",
    );
    Ok(query.bind(person.as_str()).bind(editing_roles()).fetch_all(connection).await?)
}

pub async fn record(
    connection: &mut PgConnection,
    person: &Email,
    today: NaiveDate,
    last_search: i64,
) -> Result<()> {
    let upsert = sqlx::query(
        "INSERT INTO reminded_people (email, day, last_search) VALUES ($1, $2, $3)
         ON CONFLICT (email) DO UPDATE SET day = $2, last_search = $3",
    );
    Ok(upsert.bind(person.as_str()).bind(today).bind(last_search).execute(connection).await.map(drop)?)
}

/// Forgets the reminders before `day`. All the ends that they told of must have passed.
pub async fn forget_before(connection: &mut PgConnection, day: NaiveDate) -> Result<()> {
    Ok(sqlx::query("DELETE FROM reminded_people WHERE day < $1")
        .bind(day)
        .execute(connection)
        .await
        .map(drop)?)
}

fn editing_roles() -> Vec<&'static str> {
    TeamRole::names_permitting(Permission::Edit)
}
