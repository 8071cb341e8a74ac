//! One line of the journal.

use std::fmt;

use chrono::{DateTime, Utc};
use serde::{Deserialize, Serialize};
use sqlx::PgConnection;
use uuid::Uuid;

use crate::db::DatabaseId;
use crate::identity::login::InvitationEnd;
use crate::names::{Email, Mailboxes, Serial};
use crate::pki::IssuerId;
use crate::support::error::Result;

#[derive(Serialize, Deserialize)]
pub struct Entry {
    pub(super) at: DateTime<Utc>,
    pub(super) change: Change,
    /// The database in which the change was made.
    pub(super) database: DatabaseId,
    /// The table `journaled_changes` holds it too. So a restore can tell, with no clock, whether a backup has the change.
    pub(super) id: Uuid,
}

#[derive(Serialize, Deserialize)]
#[serde(rename_all = "kebab-case", rename_all_fields = "kebab-case")]
pub enum Change {
    /// The suspension as it was then in force. Its subject and `since` tell it from earlier and later ones.
    Suspend {
        subject: Mailboxes,
        since: DateTime<Utc>,
        by: String,
        reason: Option<String>,
        with_resources: bool,
    },
    Resume {
        subject: Mailboxes,
        since: DateTime<Utc>,
    },
    Revoke {
        certificates: Vec<RevokedCertificate>,
    },
    /// All certificates of these CAs for the address that are from before the entry, on record or not.
    RevokeAddress {
        email: Email,
        issuers: Vec<Issuer>,
    },
    /// A member was removed from a team, or demoted. If the backup has it from before then, under any id, it is removed.
    EndMembership {
        membership: Uuid,
        provider: Email,
        member: Email,
    },
    /// Invitations and OpenID accounts that were ended, or given an earlier end.
    EndInvitations {
        ends: Vec<InvitationEnd>,
    },
    /// A restore put this entry's database in the place of another, whose entries count for it from then on.
    Replace {
        database: DatabaseId,
    },
}

#[derive(Serialize, Deserialize)]
pub struct Issuer(#[serde(with = "hex")] [u8; 32]);

#[derive(Serialize, Deserialize)]
pub struct RevokedCertificate {
    #[serde(with = "hex")]
    serial: Vec<u8>,
    pub(super) issuer: Issuer,
}

impl Entry {
    /// Makes the entry for a change, in the transaction of that change or in a later one.
    pub async fn record(connection: &mut PgConnection, change: Change, now: DateTime<Utc>) -> Result<Self> {
        let entry = Self { at: now, change, database: DatabaseId::of(connection).await?, id: Uuid::new_v4() };
        entry.mark_as_applied(connection).await.map(|()| entry)
    }

    pub(super) async fn mark_as_applied(&self, connection: &mut PgConnection) -> Result<()> {
        let insert = sqlx::query("INSERT INTO journaled_changes (id) VALUES ($1) ON CONFLICT DO NOTHING");
        Ok(insert.bind(self.id).execute(connection).await.map(drop)?)
    }
}

impl From<IssuerId> for Issuer {
    fn from(id: IssuerId) -> Self {
        Self(id.into())
    }
}

impl Issuer {
    pub(super) fn id(&self) -> IssuerId {
        self.0.into()
    }
}

impl RevokedCertificate {
    pub fn new((issuer, serial): &(IssuerId, Serial)) -> Self {
        Self { serial: serial.as_bytes().to_vec(), issuer: (*issuer).into() }
    }

    pub(super) fn serial(&self) -> Serial {
        Serial::from_bytes(&self.serial)
    }
}

/// Shows the change as the command that would repeat it.
impl fmt::Display for Entry {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}  ", self.at.format("%F %R UTC"))?;
        match &self.change {
            Change::Suspend { subject, with_resources, .. } => {
                write!(f, "admin suspend {subject}{}", if *with_resources { " --with-resources" } else { "" })
            }
            Change::Resume { subject, .. } => write!(f, "admin resume {subject}"),
            Change::Revoke { certificates } => {
                let mut serials = Vec::from_iter(certificates.iter().map(|it| it.serial().to_string()));
                serials.dedup();
                write!(f, "ca revoke --serial {}", serials.join(", "))
            }
            Change::RevokeAddress { email, .. } => write!(f, "ca revoke --email {email}"),
            Change::EndMembership { provider, member, .. } => {
                write!(f, "admin team remove {provider} {member}")
            }
            Change::EndInvitations { ends } => {
                let mut people = Vec::from_iter(ends.iter().map(|end| end.email.as_str()));
                people.dedup();
                match ends.first().and_then(|end| end.ends_at) {
                    Some(end) => {
                        write!(f, "admin invite {}, to end at {}", people.join(" "), end.format("%F %R UTC"))
                    }
                    None => write!(f, "admin uninvite {}", people.join(" ")),
                }
            }
            Change::Replace { .. } => f.write_str("restore"),
        }
    }
}
