//! What a person has left in a pending proposal lapses when the person is suspended, or the credential that they used ends.
//! A member's proposal also lapses with its membership, a delegate's with its delegation, and both when the provider's resources are
//! suspended. One that grants an access request lapses with that. The author's proposal is then stale, and a reviewer's approval is taken back. Neither returns when a suspension or a hold on
//! a certificate is lifted. A root that one node does not trust ends nothing, since other nodes may trust it.

use std::collections::HashSet;

use chrono::{DateTime, Utc};
use sqlx::PgConnection;
use uuid::Uuid;

use crate::apd::DelegatorLineage;
use crate::db::Db;
use crate::identity::{Provenance, Trust};
use crate::names::{Email, Mailboxes, ProviderId, Serial};
use crate::pki::IssuerId;
use crate::support::error::{Error, Result};

/// The author or an approver of a pending proposal.
#[derive(sqlx::FromRow)]
struct Signer {
    proposal: Uuid,
    person: String,
    lineage: Option<Vec<u8>>,
    /// The author's serial. It is all that a node of format 2 records of any certificate here.
    serial: Option<String>,
    /// The provider's id, if the signer is a member who made the proposal.
    team: Option<String>,
    has_left_team: bool,
    /// Whether the signer made the proposal to grant a request that is no longer pending.
    is_request_closed: bool,
    /// If the signer is a delegate who made the proposal, its delegator, and the certificate that appointed it.
    delegator: Option<String>,
    delegator_lineage: Option<Vec<u8>>,
}

/// The SQL for the signers of the pending proposals that meet `$condition`.
macro_rules! signers {
    ($condition:literal) => { concat!(
        "SELECT id AS proposal, signer AS person, CASE WHEN signer = provider_email THEN certificate_serial END AS serial,
                (SELECT lineage FROM proposal_certificates c WHERE (c.proposal, person) = (id, signer)) AS lineage,
                CASE WHEN signer = author THEN provider END AS team,
                (signer = author AND delegator IS NULL AND NOT EXISTS (SELECT FROM team_members m WHERE m.id = membership)) IS TRUE
                    AS has_left_team, delegator, delegator_lineage,
                signer = coalesce(author, provider_email) AND EXISTS (
                    SELECT FROM proposal_details d WHERE d.proposal = proposals.id AND request IS NOT NULL
                        AND (SELECT status FROM access_requests r WHERE r.id = request) IS DISTINCT FROM 'PENDING') AS is_request_closed
         FROM proposals LEFT JOIN proposal_authors ON proposal = id
         CROSS JOIN unnest(coalesce(author, provider_email) || approvals) AS signer
         LEFT JOIN LATERAL (SELECT delegator, lineage AS delegator_lineage FROM delegations d
                            WHERE d.id = membership AND signer = author) appointed ON true
         WHERE state = 'pending' AND ", $condition, " ORDER BY id") };
}

impl Signer {
    /// `is_revoked` is asked about its certificate, or `is_serial_revoked` if only the serial is known.
    fn has_revoked_key(
        &self,
        is_revoked: impl Fn(&Provenance) -> bool,
        is_serial_revoked: impl Fn(&Serial) -> bool,
    ) -> bool {
        match (&self.lineage, &self.serial) {
            (Some(bytes), _) => Provenance::from_bytes(bytes).is_ok_and(|it| is_revoked(&it)),
            (None, Some(serial)) => Serial::parse(serial).is_ok_and(|it| is_serial_revoked(&it)),
            (None, None) => false,
        }
    }

    fn has_lapsed(&self, trust: &Trust) -> bool {
        trust.is_suspended(&self.person)
            || self.has_left_team
            || self.is_request_closed
            || self.delegator.as_ref().is_some_and(|delegator| trust.is_suspended(delegator))
            || !DelegatorLineage::from_stored(self.delegator_lineage.as_deref()).is_in_force(trust)
            || self.team.as_ref().is_some_and(|provider| trust.has_suspended_resources(provider))
            || self.has_revoked_key(|it| trust.has_ended(it), |it| trust.is_serial_revoked(it))
    }
}

/// Brings the pending proposals with these ids, and all those of `provider`, up to date with every revocation and
/// suspension from before this call. No node is told when a CRL revokes a key, so whoever reads a proposal calls this first.
pub async fn apply_lapses(
    db: &Db,
    trust: &Trust,
    (ids, provider): (&[Uuid], Option<&ProviderId>),
    now: DateTime<Utc>,
) -> Result<()> {
    trust.sync_revocations().await?;
    let query = sqlx::query_as(signers!("(id = ANY ($1) OR provider = $2)"));
    let query = query.bind(ids).bind(provider.map(ProviderId::as_str));
    let mut signers: Vec<Signer> = query.fetch_all(&mut *db.read().await?).await?;
    signers.retain(|signer| signer.has_lapsed(trust));
    lapse_each(db, signers, now).await
}

/// Fails unless this node accepts each credential with which the proposal was made or approved so far.
pub async fn require_trusted_signers(db: &Db, trust: &Trust, proposal: Uuid) -> Result<()> {
    let query = sqlx::query_as(signers!("id = $1")).bind(proposal);
    let signers: Vec<Signer> = query.fetch_all(&mut *db.read().await?).await?;
    for Signer { person, lineage, .. } in signers {
        if let Some(bytes) = lineage
            && !trust.accepts(&Provenance::from_bytes(&bytes)?)
        {
            return Err(Error::conflict(format!(
                "this node does not trust the root of the certificate, or accept the sign-in or key, with which {person} \
                 made or approved this proposal, so nothing was changed; approve again once it does, or ask the provider for a new proposal"
            )));
        }
    }
    Ok(())
}

/// As `apply_lapses`, for every pending proposal.
pub async fn apply_all_lapses(db: &Db, trust: &Trust, now: DateTime<Utc>) -> Result<()> {
    let pending = sqlx::query_scalar("SELECT id FROM proposals WHERE state = 'pending'");
    let ids: Vec<Uuid> = pending.fetch_all(&mut *db.read().await?).await?;
    apply_lapses(db, trust, (&ids, None), now).await
}

/// Lets all lapse that was done with these certificates, which the own CA has just revoked, or with those below them. A
/// node of format 2 does not call `apply_lapses`, and would otherwise apply such a proposal.
pub async fn lapse_for_revocation(db: &Db, revoked: &[(IssuerId, Serial)], now: DateTime<Utc>) -> Result<()> {
    let certificates: HashSet<_> = revoked.iter().map(|(issuer, serial)| (issuer, serial)).collect();
    let serials: HashSet<_> = revoked.iter().map(|(_, serial)| serial).collect();
    let is_revoked = |provenance: &Provenance| {
        provenance.certificates().iter().any(|it| certificates.contains(&(&it.issuer, &it.serial)))
    };
    let lapse_all = async {
        let mut signers: Vec<Signer> =
            sqlx::query_as(signers!("true")).fetch_all(&mut *db.read().await?).await?;
        signers.retain(|signer| signer.has_revoked_key(is_revoked, |it| serials.contains(it)));
        lapse_each(db, signers, now).await
    };
    lapse_all.await.map_err(|error: Error| {
        error.context("the revocation holds, but a node of an older release may still apply a proposal that rests on it")
    })
}

async fn lapse_each(db: &Db, signers: Vec<Signer>, now: DateTime<Utc>) -> Result<()> {
    for Signer { proposal, person, .. } in signers {
        let mut transaction = db.begin().await?;
        lapse(&mut transaction, proposal, &person, now).await?;
        transaction.commit().await?;
    }
    Ok(())
}

/// Lets all lapse that these suspended people have left in pending proposals, and that the members of `closed_providers` have
/// proposed. Those are written as `Suspension::suspended_providers` gives them.
pub async fn lapse_for_suspension(
    connection: &mut PgConnection,
    people: &Mailboxes,
    closed_providers: &[String],
    now: DateTime<Utc>,
) -> Result<()> {
    let query = sqlx::query_as(
        "SELECT id, signer
         FROM proposals LEFT JOIN proposal_authors ON proposal = id, unnest(coalesce(author, provider_email) || approvals) AS signer
         WHERE state = 'pending' AND (covers_address($1, signer)
             OR signer = author AND ARRAY[provider, split_part(provider, '/', 1) || '/'] && $2::text[])
         ORDER BY id",
    );
    let signers: Vec<(Uuid, String)> =
        query.bind(people.as_str()).bind(closed_providers).fetch_all(&mut *connection).await?;
    for (proposal, person) in signers {
        lapse(connection, proposal, &person, now).await?;
    }
    Ok(())
}

/// It needs no `PolicyLock`, since `Proposal::update` notices either change.
async fn lapse(
    connection: &mut PgConnection,
    proposal: Uuid,
    person: &str,
    now: DateTime<Utc>,
) -> Result<()> {
    let statement = sqlx::query(
        "WITH lapsed AS (
             UPDATE proposals
             SET (state, closed_at) = (
                     SELECT CASE WHEN by = $2 THEN 'stale' ELSE state END, CASE WHEN by = $2 THEN $3::timestamptz END
                     FROM coalesce((SELECT author FROM proposal_authors WHERE proposal = $1), provider_email) AS made (by)),
                 approvals = array_remove(approvals, $2),
                 decisions = (SELECT coalesce(jsonb_agg(decision), '[]') FROM jsonb_array_elements(decisions) AS decision
                              WHERE decision ->> 'reviewer' <> $2)
             WHERE id = $1 AND state = 'pending' RETURNING id
         ) DELETE FROM proposal_certificates WHERE proposal = (SELECT id FROM lapsed) AND person = $2",
    );
    Ok(statement.bind(proposal).bind(person).bind(now).execute(connection).await.map(drop)?)
}

/// Records the credential with which a person has made or approved a proposal.
pub(super) async fn record_certificate(
    connection: &mut PgConnection,
    proposal: Uuid,
    person: &str,
    provenance: &Provenance,
) -> Result<()> {
    let statement = sqlx::query(
        "INSERT INTO proposal_certificates (proposal, person, lineage) VALUES ($1, $2, $3)
         ON CONFLICT (proposal, person) DO UPDATE SET lineage = $3",
    );
    Ok(statement
        .bind(proposal)
        .bind(person)
        .bind(provenance.to_bytes())
        .execute(connection)
        .await
        .map(drop)?)
}

/// The stored lineages of the certificates with which a person has made or approved proposals.
pub async fn lineages_of_signer(connection: &mut PgConnection, person: &Email) -> Result<Vec<Vec<u8>>> {
    let query = "SELECT DISTINCT lineage FROM proposal_certificates WHERE person = $1";
    Ok(sqlx::query_scalar(query).bind(person.as_str()).fetch_all(connection).await?)
}
