//! The groups and rules by which a member of a provider's team has given access to its own mailbox.

use chrono::{DateTime, Utc};
use sqlx::PgConnection;

use super::compile::Draft;
use super::groups::Membership;
use super::member_rows::MemberDelta;
use crate::aperture;
use crate::db::{Db, column};
use crate::names::{Email, ProviderId, is_same_mailbox};
use crate::support::error::Result;
use crate::work::{Costly, admission};

/// Marks those of the memberships just stored that `member`, of the provider's team, has made for itself.
pub async fn mark_self_granted(
    connection: &mut PgConnection,
    provider: &ProviderId,
    member: Option<&str>,
    rows: &[MemberDelta],
) -> Result<()> {
    let is_own = |row: &&MemberDelta| {
        row.after.is_some() && member.is_some_and(|it| is_same_mailbox(&row.consumer, it))
    };
    let own = Vec::from_iter(rows.iter().filter(is_own));
    if own.is_empty() {
        return Ok(());
    }
    let outdated = sqlx::query(
        "DELETE FROM self_granted_memberships mark WHERE provider = $1 AND NOT EXISTS (
             SELECT FROM memberships WHERE (provider, consumer, group_name, valid_till)
                                         = (mark.provider, mark.consumer, mark.group_name, mark.valid_till))",
    );
    outdated.bind(provider.as_str()).execute(&mut *connection).await?;
    let mark = sqlx::query(
        "INSERT INTO self_granted_memberships (provider, consumer, group_name, valid_till)
         SELECT $1, unnest($2::text[]), unnest($3::text[]), unnest($4::timestamptz[])
         ON CONFLICT (provider, consumer, group_name) DO UPDATE SET valid_till = excluded.valid_till",
    );
    let mark =
        mark.bind(provider.as_str()).bind(column(&own, |it| &it.consumer)).bind(column(&own, |it| &it.group));
    Ok(mark.bind(column(&own, |it| it.after)).execute(connection).await.map(drop)?)
}

pub async fn self_granted_memberships(
    db: &Db,
    provider: &ProviderId,
    member: &Email,
    limit: u32,
    now: DateTime<Utc>,
) -> Result<Vec<Membership>> {
    let query = sqlx::query_as(
        "SELECT consumer, group_name, valid_till, true AS self_granted
         FROM self_granted_memberships JOIN memberships USING (provider, consumer, group_name, valid_till)
         WHERE provider = $1 AND is_same_mailbox(consumer, $2) AND valid_till > $3 ORDER BY group_name, consumer LIMIT $4",
    );
    let query = query.bind(provider.as_str()).bind(member.as_str()).bind(now).bind(i64::from(limit));
    Ok(query.fetch_all(&mut *db.read().await?).await?)
}

/// The rules in force that write out the member's mailbox, and that one of its versions brought in. A pattern that matches
/// the address does not count.
pub async fn self_granted_rules(
    db: &Db,
    provider: &ProviderId,
    member: &Email,
    limit: usize,
) -> Result<Vec<String>> {
    let size = sqlx::query_scalar(
        "SELECT octet_length(source) FROM policies JOIN policy_versions USING (provider, version) WHERE provider = $1
           AND EXISTS (SELECT FROM policy_versions WHERE provider = $1 AND is_same_mailbox(changed_by, $2))",
    );
    let size = size.bind(provider.as_str()).bind(member.as_str());
    let Some(bytes): Option<i32> = size.fetch_optional(&mut *db.read().await?).await? else {
        return Ok(Vec::new());
    };
    admission::admit(bytes.unsigned_abs() as usize).await?;
    let source = sqlx::query_scalar(
        "SELECT source FROM policies JOIN policy_versions USING (provider, version) WHERE provider = $1",
    );
    let source: String = source.bind(provider.as_str()).fetch_one(&mut *db.read().await?).await?;
    // A policy that does not compile with this release gives nobody access.
    let Ok(Draft { policy, source, .. }) = Draft::compile_stored(source.into()).await else {
        return Ok(Vec::new());
    };
    let address = member.clone();
    let naming = Costly::General.run(move || {
        let spans = aperture::rule_spans(&source);
        let text = |number: usize| source.get(spans.get(number - 1).map(|span| span.start..span.end)?);
        let numbers = policy.rules_naming(|name| is_same_mailbox(name, address.as_str()));
        Vec::from_iter(numbers.into_iter().filter_map(text).take(limit).map(str::to_owned))
    });
    let naming = naming.await?;
    let written = sqlx::query_scalar(
        "SELECT rule FROM unnest($3::text[]) AS rule WHERE EXISTS (
             SELECT FROM policy_versions new LEFT JOIN policy_versions old ON (old.provider, old.version) = ($1, new.version - 1)
             WHERE new.provider = $1 AND is_same_mailbox(new.changed_by, $2)
               AND strpos(new.source, rule) > 0 AND coalesce(strpos(old.source, rule), 0) = 0)",
    );
    let written = written.bind(provider.as_str()).bind(member.as_str()).bind(naming);
    Costly::query(async { Ok(written.fetch_all(&mut *db.read().await?).await?) }).await
}
