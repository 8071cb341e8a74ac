//! The roles in a provider's team, and what each permits.

use std::fmt;
use std::str::FromStr;

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use crate::support::error::{Error, Result};

/// The roles are no ladder: a viewer and an approver each may do something that the other may not.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, ToSchema, sqlx::Type)]
#[serde(rename_all = "lowercase")]
#[sqlx(type_name = "text", rename_all = "lowercase")]
pub enum TeamRole {
    Viewer,
    Approver,
    Editor,
    Owner,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Permission {
    /// Read all that the provider has, and try drafts.
    Read,
    /// List and answer access requests, and list, give and revoke access policies.
    Approve,
    /// Change rules and groups, and revoke tokens.
    Edit,
    ChangeReviewers,
    ChangeTeam,
}

impl TeamRole {
    pub const ALL: [Self; 4] = [Self::Viewer, Self::Approver, Self::Editor, Self::Owner];

    pub fn permissions(self) -> &'static [Permission] {
        use Permission::{Approve, ChangeReviewers, ChangeTeam, Edit, Read};
        match self {
            Self::Viewer => &[Read],
            Self::Approver => &[Approve],
            Self::Editor => &[Read, Approve, Edit],
            Self::Owner => &[Read, Approve, Edit, ChangeReviewers, ChangeTeam],
        }
    }

    pub fn permits(self, permission: Permission) -> bool {
        self.permissions().contains(&permission)
    }

    /// The stored names of the roles that have the permission.
    pub fn names_permitting(permission: Permission) -> Vec<&'static str> {
        Self::ALL.into_iter().filter(|role| role.permits(permission)).map(Self::as_str).collect()
    }

    /// Whether it permits all that `other` does.
    pub fn includes(self, other: Self) -> bool {
        other.permissions().iter().all(|permission| self.permits(*permission))
    }

    pub fn as_str(self) -> &'static str {
        match self {
            Self::Viewer => "viewer",
            Self::Approver => "approver",
            Self::Editor => "editor",
            Self::Owner => "owner",
        }
    }
}

impl fmt::Display for TeamRole {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.as_str())
    }
}

impl FromStr for TeamRole {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        Self::ALL.into_iter().find(|role| role.as_str() == text).ok_or_else(|| {
            Error::bad_input("not a role; write viewer, approver, editor or owner").with_input(text)
        })
    }
}

impl Permission {
    /// What it lets someone do, and the roles that have it, in words for a refusal.
    pub(super) fn in_words(self) -> (&'static str, &'static str) {
        match self {
            Self::Read => ("read this", "viewer, editor or owner"),
            Self::Approve => ("give or revoke access", "approver, editor or owner"),
            Self::Edit => ("change rules or groups, or revoke tokens,", "editor or owner"),
            Self::ChangeReviewers => ("change the reviewers", "owner"),
            Self::ChangeTeam => ("change the team", "owner"),
        }
    }
}
