//! What a call asks of a provider's access policies, and which rows that changes.

use std::collections::{HashMap, HashSet};

use chrono::{DateTime, SubsecRound, Utc};
use serde::{Deserialize, Serialize};
use sqlx::PgConnection;
use uuid::Uuid;

use super::answer::{Answer, require_pending};
use super::grant_rows::{GrantDelta, GrantReader, StoredGrant};
use super::item::Access;
use super::notes::ProviderNotes;
use super::terms::{GrantTerms, NamedTerms};
use crate::aperture::Allowance;
use crate::db::column;
use crate::names::{Email, ResourceId};
use crate::support::error::{Error, Result};
use crate::support::time_text::require_within_ten_years;
use crate::support::warnings::Warning;

/// The most access policies in one call.
pub const MAX_GRANTS: usize = 20_000;

pub struct NewGrant {
    pub access: Access,
    pub terms: GrantTerms,
    pub notes: ProviderNotes,
    pub additional_info: Option<String>,
}

/// A row of an apply, with its index in the body.
pub struct DeclaredGrant {
    pub index: usize,
    pub access: Access,
    pub terms: GrantTerms,
}

pub enum GrantEdit {
    /// It fails if a consumer already holds an active policy on its item.
    Add(Vec<NewGrant>),
    /// Changes this access policy's terms, or with `None` ends it.
    Change { id: Uuid, access: Access, terms: Option<NamedTerms> },
    /// Grants an access request, or with `None` for `terms` rejects it.
    Answer { answer: Answer, is_renewal: bool, terms: Option<NamedTerms> },
    /// Makes these so, and ends the others that an apply has named.
    Declare(Vec<DeclaredGrant>),
}

#[derive(Default, Serialize, Deserialize)]
pub struct GrantsDelta {
    pub rows: Vec<GrantDelta>,
    /// The access policies that an apply names for the first time.
    pub newly_managed: Vec<Uuid>,
    pub answer: Option<Answer>,
}

impl GrantEdit {
    pub fn size(&self) -> usize {
        match self {
            Self::Add(grants) => grants.len(),
            Self::Declare(grants) => grants.len(),
            Self::Change { .. } | Self::Answer { .. } => 1,
        }
    }

    /// Whether it may give an access policy other terms, so that tokens must be judged.
    pub fn may_change_in_place(&self) -> bool {
        matches!(
            self,
            Self::Declare(_)
                | Self::Change { terms: Some(_), .. }
                | Self::Answer { is_renewal: true, terms: Some(_), .. }
        )
    }

    pub async fn resolve(
        &self,
        connection: &mut PgConnection,
        reader: GrantReader<'_>,
        now: DateTime<Utc>,
    ) -> Result<GrantsDelta> {
        let rows = match self {
            Self::Add(grants) => add(connection, reader, grants).await?,
            Self::Declare(grants) => return declare(connection, reader, grants, now).await,
            Self::Change { id, access, terms } => {
                let held = reader.on(connection, &[access.key()]).await?.pop().filter(|it| it.id == *id);
                let held = held.ok_or_else(|| {
                    Error::bad_input(
                        "the policy is not active: it has expired or was deleted, so it allows nothing",
                    )
                })?;
                let after = terms.as_ref().map(|terms| terms.over(&held.terms));
                vec![GrantDelta::new(access.clone(), Some(&held), after)]
            }
            Self::Answer { answer, is_renewal, terms } => {
                require_pending(connection, answer.request).await?;
                let (mut answer, mut rows) = (answer.clone(), Vec::new());
                if let Some(terms) = terms {
                    let held = reader.on(connection, &[answer.access.key()]).await?.pop();
                    let after = match &held {
                        None if *is_renewal => {
                            let last = reader
                                .last_terms(connection, answer.access.key())
                                .await?
                                .ok_or_else(nothing_to_renew)?;
                            terms.renewing(
                                &GrantTerms {
                                    item_type: answer.item_type,
                                    expires_at: now.trunc_subsecs(0),
                                    ..last
                                },
                                true,
                            )
                        }
                        None => terms.of_new(answer.item_type, now),
                        Some(held) if *is_renewal && held.terms.item_type == answer.item_type => {
                            terms.renewing(&held.terms, false)
                        }
                        Some(held) => return Err(already_held(held)),
                    };
                    let delta = GrantDelta::new(answer.access.clone(), held.as_ref(), Some(after.clone()));
                    answer.granted = Some((delta.id, after));
                    rows.push(GrantDelta { notes: answer.notes.clone(), ..delta });
                }
                rows.retain(|it| it.before != it.after);
                return Ok(GrantsDelta { rows, newly_managed: Vec::new(), answer: Some(answer) });
            }
        };
        let rows = rows.into_iter().filter(|it| it.before != it.after).collect();
        Ok(GrantsDelta { rows, ..GrantsDelta::default() })
    }
}

async fn add(
    connection: &mut PgConnection,
    reader: GrantReader<'_>,
    grants: &[NewGrant],
) -> Result<Vec<GrantDelta>> {
    let (keys, mut seen) = (column(grants, |it| it.access.key()), HashSet::new());
    if let Some((consumer, item)) = keys.iter().find(|key| !seen.insert(*key)) {
        return Err(Error::conflict(format!("{consumer} is given {item} twice; keep one entry")));
    }
    if let Some(held) = reader.on(connection, &keys).await?.first() {
        return Err(already_held(held));
    }
    let delta = |grant: &NewGrant| GrantDelta {
        notes: grant.notes.clone(),
        additional_info: grant.additional_info.clone(),
        ..GrantDelta::new(grant.access.clone(), None, Some(grant.terms.clone()))
    };
    Ok(grants.iter().map(delta).collect())
}

async fn declare(
    connection: &mut PgConnection,
    reader: GrantReader<'_>,
    grants: &[DeclaredGrant],
    now: DateTime<Utc>,
) -> Result<GrantsDelta> {
    // Each apply ends the managed ones that it omits, so there are never many more than one apply may name.
    let managed = reader.all(connection, Some(true), 4 * MAX_GRANTS).await?;
    let mut held = HashMap::<_, _>::from_iter(managed.iter().map(|it| (it.access.key(), it)));
    let others =
        Vec::from_iter(grants.iter().map(|it| it.access.key()).filter(|key| !held.contains_key(key)));
    let by_hand = reader.on(connection, &others).await?;
    held.extend(by_hand.iter().map(|it| (it.access.key(), it)));

    let mut delta = GrantsDelta::default();
    for DeclaredGrant { index, access, terms } in grants {
        let before = held.remove(&access.key());
        // Other routes take any end, and what they stored must apply as it is read.
        if before.is_none_or(|it| it.terms.expires_at != terms.expires_at) {
            require_within_ten_years(terms.expires_at, now)
                .map_err(|error| error.context(format_args!("grants[{index}].until")))?;
        }
        let row = GrantDelta::new(access.clone(), before, Some(terms.clone()));
        delta.newly_managed.extend(before.is_none_or(|it| !it.managed).then_some(row.id));
        delta.rows.extend(Some(row).filter(|it| it.before != it.after));
    }
    delta.rows.extend(held.into_values().map(|it| GrantDelta::new(it.access.clone(), Some(it), None)));
    delta.rows.sort_by(|one, other| one.key().cmp(&other.key()));
    Ok(delta)
}

fn nothing_to_renew() -> Error {
    Error::conflict(
        "the grant that this request would renew is no longer on record; reject it, and give access anew",
    )
}

pub(super) fn already_held(StoredGrant { id, access, .. }: &StoredGrant) -> Error {
    Error::conflict(format!(
        "{} already holds the active policy {id} on {}; its provider can change that with PUT, and its consumer can ask \
         for more with \"renewal\": true",
        access.consumer, access.item_id
    ))
}

impl GrantsDelta {
    /// Each consumer whose grant is new or changed, with the ids that it could then ask for. A catalogue's item has no id that
    /// a rule could be about.
    pub fn granted_ids(&self) -> Vec<(Email, ResourceId)> {
        let granted = self.rows.iter().filter_map(|it| Some((it.key(), it.after.as_ref()?)));
        let ids = granted.flat_map(|((consumer, item), terms)| {
            let ids = [item.to_owned()].into_iter().chain(terms.is_group().then(|| format!("{item}/*")));
            ids.filter_map(move |id| consumer.parse().ok().zip(id.parse().ok()))
        });
        ids.collect()
    }

    /// Warns of quotas that cannot be enforced, or seem misread.
    pub fn quota_warnings(&self) -> impl Iterator<Item = Warning> {
        let quotas = || {
            self.rows.iter().filter_map(|it| Some((&it.access.item_id, it.after.as_ref()?.quota.as_ref()?)))
        };
        // The AAA server issues the tokens for a catalogue's item, so this server never sees the calls that it would count.
        let unenforced = quotas().find(|(item, _)| ResourceId::parse(item).is_err()).map(|(item, _)| Warning {
            code: "unenforced-quota",
            message: format!(
                "the quota on {item} limits nothing, since the AAA server issues the tokens for a catalogue's item; \
                 put the limit in constraints, for the resource server to keep"
            ),
        });
        let misread = quotas().filter_map(|(_, quota)| Allowance::misread_number_in(quota));
        unenforced.into_iter().chain(misread.map(|message| Warning { code: "thousands", message }))
    }

    /// Warns a change by hand that the next apply will undo it.
    pub fn managed_warning(&self) -> Option<Warning> {
        self.rows.iter().any(|it| it.was_managed && it.after.is_some()).then(|| Warning {
            code: "managed",
            message: "an apply manages this grant, and the next one will undo this change; make it in your files too".into(),
        })
    }

    /// Whether it grants a request on terms that have run out by `now`.
    pub fn has_outlived_its_answer(&self, now: DateTime<Utc>) -> bool {
        self.answer.iter().flat_map(|answer| &answer.granted).any(|(_, terms)| terms.expires_at <= now)
    }

    /// Brings a delta that has waited for reviewers up to `now`: terms that have run out meanwhile count as none.
    pub fn advance_to(&mut self, now: DateTime<Utc>) {
        let mut replaced = HashMap::new();
        for row in &mut self.rows {
            row.after.take_if(|it| it.expires_at <= now);
            if row.before.take_if(|it| it.expires_at <= now).is_some() {
                let expired = std::mem::replace(&mut row.id, Uuid::new_v4());
                replaced.insert(expired, row.id);
                self.newly_managed.extend(row.was_managed.then_some(row.id));
            }
        }
        self.rows.retain(|it| it.before != it.after);
        let granted = self.answer.iter_mut().filter_map(|it| Some(&mut it.granted.as_mut()?.0));
        for id in self.newly_managed.iter_mut().chain(granted) {
            *id = replaced.get(id).copied().unwrap_or(*id);
        }
    }
}
