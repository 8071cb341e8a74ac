//! Delegations: one certificate's holder lets another act in its name, in one role.

use chrono::{DateTime, NaiveDateTime, Utc};
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;
use uuid::Uuid;

use super::actor::Actor;
use super::audited::{Done, Endpoint};
use super::input::{Body, ById};
use super::paging::{Listed, Listing, Page};
use super::role::Role;
use super::state::Apd;
use crate::db::{self, Db};
use crate::identity::{AFTER_SIGN_IN, Caller, Provenance, TeamLock};
use crate::names::{Email, Mailboxes};
use crate::support::cursor::TimeAndId;
use crate::support::error::{Error, Result};
use crate::work::Costly;

const PATH: &str = "/delegations";
const CREATE: Endpoint = Endpoint { method: "POST", path: PATH, detail: "Delegation created successfully" };
const DELETE: Endpoint = Endpoint { method: "DELETE", path: PATH, detail: "Delegation deleted successfully" };

/// The most delegations that one person may give. Each delegate in the provider's role is mailed about every access
/// request.
const MAX_DELEGATIONS: usize = 100;

const PAGE: &str = "
    SELECT id, role, delegator, delegate, lineage, created_at AT TIME ZONE 'UTC' AS created_at FROM (
        (SELECT id, role, delegator, delegate, lineage, created_at FROM delegations
         WHERE delegator = $4 AND ($5::text IS NULL OR role = $5) AND (created_at, id) < ($1, $2)
         ORDER BY created_at DESC, id DESC LIMIT $3)
        UNION ALL
        (SELECT id, role, delegator, delegate, lineage, created_at FROM delegations
         WHERE delegate = $4 AND ($5::text IS NULL OR role = $5) AND (created_at, id) < ($1, $2)
         ORDER BY created_at DESC, id DESC LIMIT $3)
    ) page
    ORDER BY page.created_at DESC, id DESC LIMIT $3";

#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
pub struct NewDelegation {
    /// The delegate's e-mail address.
    pub email: Email,
    pub role: Role,
}

#[derive(Debug, Serialize, ToSchema, sqlx::FromRow)]
#[serde(rename_all = "camelCase")]
pub struct Delegation {
    pub id: Uuid,
    pub role: Role,
    pub delegator: String,
    pub delegate: String,
    /// UTC, written with no zone.
    #[schema(value_type = String)]
    pub created_at: NaiveDateTime,
    /// True while the certificate that made it is revoked: the delegate cannot act.
    #[sqlx(skip)]
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    #[schema(required = false)]
    pub revoked: bool,
    #[serde(skip)]
    lineage: Option<Vec<u8>>,
}

impl Delegation {
    /// The delegations that a person has given or received, oldest first. Their `revoked` is not filled in.
    pub async fn all_of(db: &Db, person: &Email) -> Result<Vec<Self>> {
        let query = sqlx::query_as(
            "SELECT id, role, delegator, delegate, lineage, created_at AT TIME ZONE 'UTC' AS created_at FROM delegations
             WHERE delegator = $1 OR delegate = $1 ORDER BY created_at, id",
        );
        Ok(query.bind(person.as_str()).fetch_all(&mut *db.read().await?).await?)
    }

    /// Up to `limit` pairs of one of these people and a consumer for whom it may get tokens.
    pub async fn delegators_of(
        connection: &mut sqlx::PgConnection,
        people: &[&str],
        limit: usize,
    ) -> Result<Vec<(String, String)>> {
        let query = sqlx::query_as(
            "SELECT person, delegator FROM unnest($1::text[]) AS person, LATERAL (
                 SELECT delegator FROM delegations WHERE delegate = person AND role = 'consumer' LIMIT $2) given LIMIT $2",
        );
        Ok(query.bind(people).bind(limit as i64).fetch_all(connection).await?)
    }

    /// Call it in the transaction of each sign-in. It prolongs the delegations that the person has made in the same way.
    /// One that has lapsed stays so, since whoever signs in may have been given a leaver's address.
    pub async fn prolong_for_sign_in(
        connection: &mut sqlx::PgConnection,
        caller: &Caller,
        now: DateTime<Utc>,
    ) -> Result<()> {
        let update = sqlx::query(
            "UPDATE delegations SET certificate_expires_at = $3
             WHERE delegator = $1 AND lineage = $2
               AND certificate_expires_at < $3 AND certificate_expires_at > greatest($4, clock_timestamp())",
        );
        let update = update.bind(caller.email().map(Email::as_str)).bind(caller.provenance().to_bytes());
        Ok(update.bind(now + AFTER_SIGN_IN).bind(now).execute(connection).await.map(drop)?)
    }

    /// Deletes and counts the delegations that these people have made in a sign-in, or only those made by `until`. A
    /// stolen sign-in cannot be revoked as a certificate can, so a suspension ends what may have been made in one.
    pub async fn end_for_suspension(
        connection: &mut sqlx::PgConnection,
        people: &Mailboxes,
        until: Option<DateTime<Utc>>,
    ) -> Result<u64> {
        let given = sqlx::query_as(
            "SELECT id, lineage FROM delegations
             WHERE covers_address($1, delegator) AND lineage IS NOT NULL AND created_at <= coalesce($2::timestamptz, 'infinity')
             ORDER BY id FOR UPDATE",
        );
        let mut given: Vec<(Uuid, Vec<u8>)> =
            given.bind(people.as_str()).bind(until).fetch_all(&mut *connection).await?;
        given.retain(|(_, lineage)| Provenance::from_bytes(lineage).is_ok_and(|it| it.login().is_some()));
        let delete = sqlx::query("DELETE FROM delegations WHERE id = ANY ($1)")
            .bind(db::column(&given, |(id, _)| *id));
        Ok(delete.execute(connection).await?.rows_affected())
    }

    /// The stored lineages of the certificates with which a person has delegated.
    pub async fn lineages_of_delegator(
        connection: &mut sqlx::PgConnection,
        person: &Email,
    ) -> Result<Vec<Vec<u8>>> {
        let query = "SELECT lineage FROM delegations WHERE delegator = $1 AND lineage IS NOT NULL";
        Ok(sqlx::query_scalar(query).bind(person.as_str()).fetch_all(connection).await?)
    }

    /// The stored lineages and facts of the certificates that made delegations, if the facts mention the address.
    pub async fn certificates_mentioning(
        connection: &mut sqlx::PgConnection,
        address: &Email,
    ) -> Result<Vec<(Vec<u8>, String)>> {
        let query = "SELECT lineage, certificate_facts FROM delegations
                     WHERE strpos(lower(certificate_facts COLLATE \"C\"), $1) > 0 AND lineage IS NOT NULL";
        Ok(sqlx::query_as(query).bind(address.as_str()).fetch_all(connection).await?)
    }
}

/// A delegation that the person who appoints a delegate has given before.
#[derive(sqlx::FromRow)]
struct Given {
    id: Uuid,
    lineage: Option<Vec<u8>>,
    certificate_expires_at: Option<DateTime<Utc>>,
    /// Whether it has the delegate and the role that are asked for now.
    is_same: bool,
}

impl Listed for Delegation {
    fn sort_key(&self) -> TimeAndId {
        TimeAndId(self.created_at.and_utc(), self.id)
    }
}

impl Apd {
    pub async fn delegate(
        &self,
        actor: &Actor,
        body: Body<NewDelegation>,
        now: DateTime<Utc>,
    ) -> Result<Done> {
        let NewDelegation { email, role } = &body.input;
        let holder = actor.require_holder()?;
        actor.require(*role)?;
        // The delegate would call with a certificate of its own, and so escape the restriction.
        if holder.restricted {
            return Err(Error::forbidden(
                "a certificate marked can-access cannot delegate; use your unrestricted one",
            ));
        }
        if *email == actor.email {
            return Err(Error::bad_input("email is your own e-mail address; give that of the delegate"));
        }
        let ends_at = holder.provenance.login().map_or(holder.valid_until, |_| Some(now + AFTER_SIGN_IN));
        let mut audited = self.begin_audited(actor, *role, now).await?;
        let mut room_in_team = Ok(());
        if *role == Role::Provider {
            room_in_team = TeamLock::acquire(&mut audited.transaction, &actor.email)
                .await?
                .require_room_for(email)
                .await;
        }
        db::lock(&mut audited.transaction, "delegations", actor.email.as_str().as_bytes()).await?;
        let given: Vec<Given> = sqlx::query_as(
            "SELECT id, lineage, certificate_expires_at, (delegate, role) = ($2, $3) AS is_same FROM delegations
             WHERE delegator = $1 FOR UPDATE",
        )
        .bind(actor.email.as_str())
        .bind(email.as_str())
        .bind(role)
        .fetch_all(&mut *audited.transaction)
        .await?;
        let id = match given.iter().find(|it| it.is_same) {
            Some(same) if self.is_in_force(same.lineage.as_deref()) => {
                let would_last_longer =
                    self.tokens_follow && *role == Role::Consumer && same.certificate_expires_at < ends_at;
                if !would_last_longer {
                    let message =
                        format!("{email} is already your delegate as {role}; nothing more is needed");
                    return Err(Error::conflict(message));
                }
                same.id
            }
            None if given.len() >= MAX_DELEGATIONS => {
                let message =
                    format!("a person may give {MAX_DELEGATIONS} delegations at most; delete one first");
                return Err(Error::bad_input(message));
            }
            // A revoked delegation is replaced under a new id, so that the tokens that were issued through it stay revoked.
            _ => Uuid::new_v4(),
        };
        room_in_team?;
        sqlx::query(
            "INSERT INTO delegations (id, delegator, delegate, role, created_at, lineage, certificate_facts, certificate_expires_at)
             VALUES ($1, $2, $3, $4, $5, $6, $7, $8)
             ON CONFLICT (delegator, delegate, role)
             DO UPDATE SET id = $1, created_at = $5, lineage = $6, certificate_facts = $7, certificate_expires_at = $8",
        )
        .bind(id)
        .bind(actor.email.as_str())
        .bind(email.as_str())
        .bind(role)
        .bind(now)
        .bind(holder.provenance.to_bytes())
        .bind(&holder.facts)
        .bind(ends_at)
        .execute(&mut *audited.transaction)
        .await?;
        audited.finish(&CREATE, &body.sent, &[id]).await
    }

    /// Lets the caller's delegations last as long as the renewal that it has just got. A certificate that could not
    /// appoint a delegate prolongs none.
    pub async fn prolong_delegations(&self, caller: &Caller, until: DateTime<Utc>) -> Result<()> {
        let may_appoint = caller.class() >= Role::Consumer.lowest_class() && !caller.is_restricted();
        let Some(delegator) = caller.email().filter(|_| may_appoint) else { return Ok(()) };
        let mut transaction = self.db.begin().await?;
        db::lock(&mut transaction, "delegations", delegator.as_str().as_bytes()).await?;
        let update = "UPDATE delegations SET certificate_expires_at = $2 WHERE delegator = $1 AND certificate_expires_at < $2";
        sqlx::query(update).bind(delegator.as_str()).bind(until).execute(&mut *transaction).await?;
        transaction.commit().await
    }

    /// A page of the delegations that the actor has given or received. The listing's `role` selects delegations of that
    /// role.
    pub async fn delegations(&self, actor: &Actor, listing: &Listing) -> Result<Page<Delegation>> {
        actor.require_holder()?;
        let (TimeAndId(before_time, before_id), limit) = listing.bounds()?;
        let query = sqlx::query_as(PAGE).bind(before_time).bind(before_id).bind(i64::from(limit) + 1);
        let query = query.bind(actor.email.as_str()).bind(listing.role);
        let mut page: Page<Delegation> = Costly::query(self.read_page(query, limit)).await?;
        page.results.iter_mut().for_each(|it| it.revoked = !self.is_in_force(it.lineage.as_deref()));
        Ok(page)
    }

    /// Deletes a delegation, and so revokes the token entries that the delegate got through it.
    pub async fn delete_delegation(
        &self,
        actor: &Actor,
        body: Body<ById>,
        now: DateTime<Utc>,
    ) -> Result<Done> {
        let is_sign_in = actor.require_holder()?.provenance.login().is_some();
        let id = body.input.id;
        let mut audited = self.begin_audited(actor, Role::Consumer, now).await?;
        let delete = sqlx::query_scalar(
            "DELETE FROM delegations WHERE id = $1 AND $2 IN (delegator, delegate)
             RETURNING delegator = $2 AND role = 'provider'",
        );
        let delete = delete.bind(id).bind(actor.email.as_str());
        let is_as_provider: bool =
            delete.fetch_optional(&mut *audited.transaction).await?.ok_or_else(|| {
                Error::not_found(format!(
                    "you have no delegation {id}; take an id from the list of delegations"
                ))
            })?;
        if is_as_provider && is_sign_in {
            return Err(Error::forbidden(
                "a provider's certificate appointed this delegate, so a sign-in cannot dismiss it; use your certificate",
            ));
        }
        audited.finish(&DELETE, &body.sent, &[]).await
    }
}
