//! Items, which access requests and access policies are for, and their owners.

use std::fmt;
use std::str::FromStr;

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;
use uuid::Uuid;

use super::party::Handle;
use crate::names::{Host, ResourceId};
use crate::support::error::{Error, Result};

#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(try_from = "String", untagged)]
pub enum ItemId {
    /// A resource id, which never holds a `*`.
    Resource(ResourceId),
    Catalogue(Uuid),
}

impl FromStr for ItemId {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let wrong = |rule| Error::bad_input(rule).with_input(text);
        if !text.contains('/') {
            let rule = "an item is a resource id, DOMAIN/SHA1/HOST/NAME, or a catalogue's UUID";
            return Uuid::try_parse(text).map(Self::Catalogue).map_err(|_| wrong(rule));
        }
        match ResourceId::parse(text)? {
            id if id.has_wildcard() => {
                Err(wrong("an item's id holds no *; for all beneath an id, give it as a RESOURCE_GROUP"))
            }
            id => Ok(Self::Resource(id)),
        }
    }
}

impl TryFrom<String> for ItemId {
    type Error = Error;

    fn try_from(text: String) -> Result<Self> {
        text.parse()
    }
}

impl fmt::Display for ItemId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Resource(id) => id.fmt(f),
            Self::Catalogue(id) => id.fmt(f),
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize, ToSchema, sqlx::Type)]
#[serde(rename_all = "SCREAMING_SNAKE_CASE")]
#[sqlx(type_name = "text", rename_all = "SCREAMING_SNAKE_CASE")]
pub enum ItemType {
    Resource,
    /// The id, and everything beneath it.
    ResourceGroup,
}

impl ItemType {
    pub fn as_str(self) -> &'static str {
        match self {
            Self::Resource => "RESOURCE",
            Self::ResourceGroup => "RESOURCE_GROUP",
        }
    }
}

/// An item's owner and resource server.
#[derive(Clone, Debug)]
pub(super) struct ItemLocation {
    pub(super) owner: Handle,
    pub(super) server: Host,
    /// False if the catalogue names another APD for it.
    pub(super) governed_here: bool,
}

impl ItemLocation {
    pub(super) fn require_governed_here(&self) -> Result<()> {
        if self.governed_here {
            return Ok(());
        }
        Err(Error::forbidden("another APD decides on this item; go to the apdURL that the catalogue gives"))
    }
}

/// Who is to have access to what.
#[derive(Clone, Serialize, Deserialize, sqlx::FromRow)]
pub struct Access {
    pub consumer: String,
    pub item_id: String,
    pub server: String,
}

impl Access {
    /// A consumer has at most one active access policy for each such key.
    pub fn key(&self) -> (&str, &str) {
        (&self.consumer, &self.item_id)
    }
}
