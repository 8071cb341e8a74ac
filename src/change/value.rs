//! The one value that every change of access is, and what came of it.

use std::sync::Arc;

use serde_json::Value;
use uuid::Uuid;

use super::rules::Edit;
use super::unmanaged::Unmanaged;
use crate::acl::{Author, Delta, ListingEdit, MemberEdit};
use crate::apd::{Actor, Call, GrantEdit, Handle};
use crate::aperture::Comparison;
use crate::identity::{Permission, Standing};
use crate::names::{Email, ProviderId};
use crate::review::Note;
use crate::support::error::Result;
use crate::support::warnings::Warnings;

/// A part that is `None` stays as it is.
#[derive(Default)]
pub struct AccessChange {
    pub rules: Option<Edit>,
    pub members: Option<MemberEdit>,
    pub grants: Option<GrantEdit>,
    pub resources: Option<ListingEdit>,
    pub comment: Option<String>,
    /// The version that must be in force; 0 for none.
    pub if_version: Option<i32>,
    /// The state that must be in force.
    pub if_state: Option<String>,
    /// Test cases that must pass after the change.
    pub cases: Vec<Value>,
    pub no_new_access: bool,
    /// `None` leaves it to the setting `policy.tokens_follow`, but for tighter terms of a grant, which then revoke.
    pub revoke_tokens: Option<bool>,
    pub is_dry_run: bool,
    pub source: Source,
}

/// The kind of call that a change came by, which decides what its reply and its audit event need.
#[derive(Default)]
pub enum Source {
    #[default]
    Edit,
    Apply,
    AccessPolicies(Call),
}

impl From<Edit> for AccessChange {
    fn from(edit: Edit) -> Self {
        Self { rules: Some(edit), ..Self::default() }
    }
}

impl From<MemberEdit> for AccessChange {
    fn from(edit: MemberEdit) -> Self {
        Self { members: Some(edit), ..Self::default() }
    }
}

impl From<ListingEdit> for AccessChange {
    fn from(edit: ListingEdit) -> Self {
        Self { resources: Some(edit), ..Self::default() }
    }
}

impl AccessChange {
    pub(super) fn is_apply(&self) -> bool {
        matches!(self.source, Source::Apply)
    }

    /// Whether its reply compares the rules.
    pub(super) fn shows_plan(&self) -> bool {
        self.is_apply() || self.is_dry_run
    }

    /// How many rows it names, or `None` if it may touch any number.
    pub(super) fn size(&self) -> Option<usize> {
        let members = self.members.as_ref().map_or(Some(0), MemberEdit::size).filter(|_| !self.is_apply())?;
        Some(
            members
                + self.grants.as_ref().map_or(0, GrantEdit::size)
                + self.resources.as_ref().map_or(0, ListingEdit::size),
        )
    }

    pub(super) fn authorize(&self, standing: &Standing) -> Result<()> {
        standing.require(match self.source {
            _ if self.is_dry_run => Permission::Read,
            Source::AccessPolicies(_) => Permission::Approve,
            Source::Edit | Source::Apply => Permission::Edit,
        })
    }
}

/// Who makes a change, and whose access it changes.
pub struct Maker<'a> {
    /// `None` for the bearer of a JWT. Its items are the catalogue's, which no rule, reviewer or token here is about.
    pub(super) author: Option<Author<'a>>,
    pub(super) email: Email,
    pub(super) provider: ProviderId,
    pub(super) handle: Handle,
    /// The member or the delegate, if one acts.
    pub(super) acted_by: Option<String>,
}

impl<'a> Maker<'a> {
    pub(super) fn of_provider(email: Email, acted_by: Option<&str>) -> Self {
        let (provider, acted_by) = (ProviderId::of(&email), acted_by.filter(|it| *it != email.as_str()));
        Self {
            author: None,
            handle: Handle::from(&provider),
            provider,
            acted_by: acted_by.map(Into::into),
            email,
        }
    }

    pub(super) fn standing(&self) -> Option<&'a Standing> {
        self.author.map(|author| author.standing)
    }
}

impl<'a> From<Author<'a>> for Maker<'a> {
    fn from(author @ Author { standing, .. }: Author<'a>) -> Self {
        Self {
            author: Some(author),
            ..Self::of_provider(standing.provider().clone(), Some(standing.person().as_str()))
        }
    }
}

impl<'a> From<&'a Actor> for Maker<'a> {
    fn from(actor: &'a Actor) -> Self {
        let author = actor.standing().map(|standing| Author { standing, origin: None });
        Self {
            author,
            handle: actor.handle().clone(),
            ..Self::of_provider(actor.email().clone(), actor.acted_by())
        }
    }
}

pub enum Status {
    InForce,
    Proposed(Uuid),
    DryRun {
        needs_review: bool,
    },
    /// The change has `no_new_access`, and may give access in the way that this says.
    Refused(String),
}

pub struct Outcome {
    pub status: Status,
    /// The version of the rules that is now in force.
    pub version: i32,
    pub warnings: Warnings<Note>,
    /// How many tokens were revoked, or in a dry run would be. `None` if the change did not ask for that.
    pub revoked_tokens: Option<usize>,
    pub delta: Arc<Delta>,
    /// Whether it makes a version of the rules.
    pub changes_rules: bool,
    /// How the new rules compare with the old, if they were compared.
    pub comparison: Option<Comparison>,
    /// For an apply, the state that is now in force, and what it leaves because it was made by hand.
    pub applied: Option<(String, Unmanaged)>,
}

impl Outcome {
    pub fn changes_anything(&self) -> bool {
        self.changes_rules || self.delta.size() > 0
    }

    pub fn proposal(&self) -> Option<Uuid> {
        if let Status::Proposed(id) = self.status { Some(id) } else { None }
    }
}
