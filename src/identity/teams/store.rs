//! Writing a team's rows, for its owners and for the operator alike.

use chrono::{DateTime, Utc};
use sqlx::PgConnection;
use uuid::Uuid;

use super::role::TeamRole;
use super::sponsorship::{RevokedSponsors, Sponsorship};
use super::standing::{LOCK_TOPIC, Standing};
use crate::db::{self, Transaction, named};
use crate::names::{Email, ProviderId};
use crate::support::error::{Error, ErrorKind, Result};

const MAX_MEMBERS: i64 = 100;
const MAX_ADDITIONS_A_DAY: i32 = 1000;
const MAX_SPONSORS: usize = 500;

/// The topic of one lock for all teams. Whoever gives a role shares it, and `remove_sponsored_by` takes it alone.
const SPONSORS_TOPIC: &str = "team sponsors";

/// A transaction that holds a team's lock. Changes of the team take turns, and no member's change commits meanwhile.
pub struct TeamLock<'a> {
    transaction: &'a mut Transaction,
    provider: &'a Email,
}

/// A membership that has ended, by a removal or by a demotion.
#[derive(sqlx::FromRow)]
pub struct EndedMembership {
    pub id: Uuid,
    pub provider: String,
    pub member: String,
    pub role: TeamRole,
}

#[derive(sqlx::FromRow)]
struct Stored {
    #[sqlx(flatten)]
    membership: EndedMembership,
    #[sqlx(flatten)]
    sponsorship: Sponsorship,
}

impl<'a> TeamLock<'a> {
    pub async fn acquire(transaction: &'a mut Transaction, provider: &'a Email) -> Result<Self> {
        db::lock_shared(transaction, SPONSORS_TOPIC, &[]).await?;
        db::lock(transaction, LOCK_TOPIC, ProviderId::of(provider).as_str().as_bytes()).await?;
        Ok(Self { transaction, provider })
    }

    /// Adds a member, or changes its role. `by` is `None` for the operator. A delegate's delegation gives way to the
    /// membership. Gives the membership that has ended, if the new role lacks something of the old.
    pub async fn set_role(
        &mut self,
        member: &Email,
        role: TeamRole,
        by: Option<&Standing>,
        now: DateTime<Utc>,
    ) -> Result<Option<EndedMembership>> {
        if member == self.provider {
            return Err(Error::bad_input(
                "email: that is the provider's own address, which a class 3 certificate makes an owner; name someone else",
            ));
        }
        let giver = match by {
            Some(standing) => self.sponsorship_by(standing).await?,
            None => Sponsorship::default(),
        };
        let (old, mut sponsorship) = match self.read(member).await? {
            Some(Stored { membership, sponsorship }) => (Some(membership), sponsorship),
            None => (self.require_room_for(member).await.map(|()| None)?, Sponsorship::default()),
        };
        // Whoever only takes rights away becomes no sponsor. Nobody ceases to be one, or a thief could hide its additions.
        if old.as_ref().is_none_or(|old| !old.role.includes(role)) {
            sponsorship.add(giver);
            if sponsorship.lineages.len().max(sponsorship.sponsors.len()) > MAX_SPONSORS {
                return Err(Error::bad_input(
                    "this role would rest on more than 500 earlier additions; let the provider or the exchange's \
                     administrator remove you and add you again",
                ));
            }
            if by.is_some() {
                self.count_addition(now).await?;
            }
        }
        let kept_id = old.as_ref().filter(|old| role.includes(old.role)).map(|old| old.id);
        let statement = named!(
            sqlx::query,
            "INSERT INTO team_members (id, provider, member, role, added_by, added_at, sponsors, lineages, certified_addresses)
             VALUES ($id, $provider, $member, $role, $added_by, $now, $sponsors, $lineages, $certified_addresses)
             ON CONFLICT (provider, member) DO UPDATE
             SET id = excluded.id, role = excluded.role, sponsors = excluded.sponsors, lineages = excluded.lineages,
                 certified_addresses = excluded.certified_addresses",
            id = kept_id.unwrap_or_else(Uuid::new_v4),
            provider = self.provider.as_str(),
            member = member.as_str(),
            role = role,
            added_by = by.map(|standing| standing.person().as_str()),
            now = now,
            sponsors = &sponsorship.sponsors,
            lineages = &sponsorship.lineages,
            certified_addresses = &sponsorship.certified_addresses,
        );
        statement.execute(&mut **self.transaction).await?;
        self.end_delegation(member).await?;
        Ok(old.filter(|_| kept_id.is_none()))
    }

    /// Ends the person's membership, and its delegation. Gives the membership, unless it was only a delegate.
    pub async fn remove(&mut self, member: &Email, by: Option<&Standing>) -> Result<Option<EndedMembership>> {
        if let Some(standing) = by {
            standing.confirm(self.transaction).await?;
        }
        let delete = sqlx::query_as(
            "DELETE FROM team_members WHERE provider = $1 AND member = $2 RETURNING id, provider, member, role",
        );
        let delete = delete.bind(self.provider.as_str()).bind(member.as_str());
        let ended = delete.fetch_optional(&mut **self.transaction).await?;
        if !self.end_delegation(member).await? && ended.is_none() {
            return Err(Error::bad_input(format!(
                "{member} is not in the team of {}; take an address from the list of its members",
                self.provider
            )));
        }
        Ok(ended)
    }

    /// Fails if the team is full without this person. Delegates count as members.
    pub async fn require_room_for(&mut self, person: &Email) -> Result<()> {
        let others = sqlx::query_scalar(
            "SELECT count(*) FROM (SELECT member FROM team_members WHERE provider = $1
                                   UNION SELECT delegate FROM delegations WHERE delegator = $1 AND role = 'provider') team
             WHERE member <> $2",
        );
        let others = others.bind(self.provider.as_str()).bind(person.as_str());
        match MAX_MEMBERS <= others.fetch_one(&mut **self.transaction).await? {
            true => Err(Error::bad_input(
                "a team may have 100 members at most, with its delegates; remove one first",
            )),
            false => Ok(()),
        }
    }

    async fn read(&mut self, member: &Email) -> Result<Option<Stored>> {
        let query = sqlx::query_as(
            "SELECT id, provider, member, role, sponsors, lineages, certified_addresses FROM team_members
             WHERE provider = $1 AND member = $2",
        );
        Ok(query
            .bind(self.provider.as_str())
            .bind(member.as_str())
            .fetch_optional(&mut **self.transaction)
            .await?)
    }

    /// What a role rests on that this caller gives. It fails if the caller has lost its own meanwhile.
    async fn sponsorship_by(&mut self, standing: &Standing) -> Result<Sponsorship> {
        standing.confirm(self.transaction).await?;
        let mut sponsorship = Sponsorship::by(self.transaction, standing).await?;
        sponsorship.add(self.read(standing.person()).await?.map(|own| own.sponsorship).unwrap_or_default());
        Ok(sponsorship)
    }

    async fn count_addition(&mut self, now: DateTime<Utc>) -> Result<()> {
        let count = sqlx::query_scalar(
            "INSERT INTO team_additions AS old (provider, day, additions) VALUES ($1, $2, 1) ON CONFLICT (provider)
             DO UPDATE SET day = greatest(old.day, $2), additions = CASE WHEN old.day < $2 THEN 1 ELSE old.additions + 1 END
             RETURNING additions",
        );
        let count = count.bind(self.provider.as_str()).bind(now.date_naive());
        if MAX_ADDITIONS_A_DAY < count.fetch_one(&mut **self.transaction).await? {
            let retry_seconds = (86_400 - now.timestamp().rem_euclid(86_400)).unsigned_abs();
            let message = "a team may add or promote members 1,000 times a day; try again tomorrow";
            return Err(Error::new(ErrorKind::TooManyRequests { retry_seconds }, message));
        }
        Ok(())
    }

    async fn end_delegation(&mut self, delegate: &Email) -> Result<bool> {
        let delete = sqlx::query(
            "DELETE FROM delegations WHERE delegator = $1 AND delegate = $2 AND role = 'provider'",
        );
        let delete = delete.bind(self.provider.as_str()).bind(delegate.as_str());
        Ok(delete.execute(&mut **self.transaction).await?.rows_affected() > 0)
    }
}

/// Removes the members whom these certificates, or those below them, have added or promoted, directly or through others.
/// Their revocation must be committed already.
pub async fn remove_sponsored_by(
    transaction: &mut Transaction,
    revoked: RevokedSponsors<'_>,
) -> Result<Vec<EndedMembership>> {
    db::lock(transaction, SPONSORS_TOPIC, &[]).await?;
    let stolen = revoked.lineages(transaction).await?;
    let providers =
        sqlx::query_scalar("SELECT DISTINCT provider FROM team_members WHERE lineages && $1::bytea[]");
    let providers: Vec<String> = providers.bind(&stolen).fetch_all(&mut **transaction).await?;
    for provider in providers {
        db::lock(transaction, LOCK_TOPIC, ProviderId::of(&Email::parse(&provider)?).as_str().as_bytes())
            .await?;
    }
    let delete = sqlx::query_as(
        "WITH removed AS (DELETE FROM team_members WHERE lineages && $1::bytea[] RETURNING id, provider, member, role)
         SELECT id, provider, member, role FROM removed ORDER BY provider, member",
    );
    Ok(delete.bind(&stolen).fetch_all(&mut **transaction).await?)
}

/// Records the end of a membership again, in a database that has lost it. That database may have the member under an earlier
/// id, so the membership ends too that it was given up to `ended_at`.
pub async fn record_ended_membership(
    connection: &mut PgConnection,
    id: Uuid,
    (provider, member): (&Email, &Email),
    ended_at: DateTime<Utc>,
) -> Result<()> {
    let statement = sqlx::query(
        "SELECT end_credential(id, now() + interval '1 year') FROM (
             SELECT $1::uuid AS id UNION SELECT id FROM team_members WHERE provider = $2 AND member = $3 AND added_at <= $4
         ) ended",
    );
    let statement = statement.bind(id).bind(provider.as_str()).bind(member.as_str()).bind(ended_at);
    Ok(statement.execute(connection).await.map(drop)?)
}
