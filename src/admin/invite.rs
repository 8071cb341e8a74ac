//! Inviting people to sign in by a mailed link, and withdrawing that.

use std::collections::BTreeSet;

use chrono::{DateTime, Days, NaiveDate, Utc};
use serde_json::json;

use super::Admin;
use super::journal::{Change, Entry};
use crate::config::Config;
use crate::db::{Transaction, time_limits};
use crate::identity::login::{Invitation, InvitationEnd, Invited, OpenIdAccount};
use crate::identity::{Member, Suspension};
use crate::names::Email;
use crate::outbox::TextMail;
use crate::support::clock;
use crate::support::error::{Error, Result};

#[derive(Default)]
pub struct InviteReport {
    pub new: usize,
    /// How many invitations have another last day than before.
    pub moved: usize,
    pub unchanged: usize,
    /// The invited who are suspended, and so were told nothing.
    pub suspended: Vec<Email>,
}

/// What `uninvite` found for one address.
pub struct Uninvited {
    pub email: Email,
    pub was_invited: bool,
    pub had_account: bool,
    /// The team roles that the address still holds. Like `members`, it is empty if nothing has ended.
    pub roles: Vec<Member>,
    /// The members of its team, and those whom it has brought into others.
    pub members: Vec<Member>,
}

impl Admin {
    /// Invites all or none. Each is told by mail, unless it was invited already with the same last day.
    pub async fn invite(
        &self,
        config: &Config,
        people: &BTreeSet<Email>,
        last_day: Option<NaiveDate>,
        now: DateTime<Utc>,
    ) -> Result<InviteReport> {
        let ends_at = last_day.map(|day| clock::start_of(day + Days::new(1), self.timezone));
        if ends_at.is_some_and(|end| end <= now) {
            return Err(Error::bad_input("--until is over; give today or a later day"));
        }
        self.db.finish_upgrade().await?;
        let mut transaction = self.db.begin().await?;
        time_limits::lift(&mut transaction).await?;
        Invitation::lock_all(&mut transaction).await?;
        let (mut report, mut ends) = (InviteReport::default(), Vec::new());
        for person in people {
            if !Suspension::covering(&mut transaction, &person.into()).await?.is_empty() {
                report.suspended.push(person.clone());
            }
            match Invitation::give(&mut transaction, person, ends_at, &self.operator.user, now).await? {
                Invited::Newly => report.new += 1,
                Invited::Moved { earlier_end } => {
                    report.moved += 1;
                    ends.extend(earlier_end);
                }
                Invited::Unchanged => {
                    report.unchanged += 1;
                    continue;
                }
            }
            invitation_mail(config, person, last_day)
                .queue_unless_suspended(&mut transaction, person.clone(), now)
                .await?;
        }
        self.operator
            .record(&mut transaction, "admin invite", json!({"addresses": people, "until": last_day}), now)
            .await?;
        self.commit_with_ends(transaction, ends, now).await.map(|()| report)
    }

    /// Ends these people's invitations, and frees their addresses from their OpenID accounts.
    pub async fn uninvite(&self, people: &BTreeSet<Email>, now: DateTime<Utc>) -> Result<Vec<Uninvited>> {
        let mut transaction = self.db.begin().await?;
        time_limits::lift(&mut transaction).await?;
        Invitation::lock_all(&mut transaction).await?;
        let (mut outcomes, mut ends) = (Vec::new(), Vec::new());
        let mut all_roles = Member::all(&mut transaction).await?;
        for email in people {
            let invitation = Invitation::withdraw(&mut transaction, email, now).await?.map(|it| it.id);
            let account = OpenIdAccount::free(&mut transaction, email).await?.map(|it| it.id);
            let (mut roles, mut members) = (Vec::new(), Vec::new());
            if invitation.or(account).is_some() {
                roles.extend(all_roles.extract_if(.., |it| it.email == email.as_str()));
                members = Member::outliving(&mut transaction, Some(&email.into()), None).await?;
                members.retain(|it| it.email != email.as_str());
            }
            let ended = invitation.into_iter().chain(account);
            ends.extend(ended.map(|id| InvitationEnd { email: email.clone(), id, ends_at: None }));
            outcomes.push(Uninvited {
                email: email.clone(),
                was_invited: invitation.is_some(),
                had_account: account.is_some(),
                roles,
                members,
            });
        }
        if !ends.is_empty() {
            let body = json!({ "addresses": BTreeSet::from_iter(ends.iter().map(|end| &end.email)) });
            self.operator.record(&mut transaction, "admin uninvite", body, now).await?;
        }
        self.commit_with_ends(transaction, ends, now).await.map(|()| outcomes)
    }

    /// Journals the ends that a backup from before would undo.
    async fn commit_with_ends(
        &self,
        mut transaction: Transaction,
        ends: Vec<InvitationEnd>,
        now: DateTime<Utc>,
    ) -> Result<()> {
        if ends.is_empty() {
            return transaction.commit().await;
        }
        let entry = Entry::record(&mut transaction, Change::EndInvitations { ends }, now).await?;
        transaction.commit().await.map(|()| self.append_to_journal(Ok(entry)))
    }
}

fn invitation_mail(config: &Config, person: &Email, last_day: Option<NaiveDate>) -> TextMail {
    let (name, console) = (&config.name, config.sign_in_url());
    let end = last_day.map(|day| format!(" The invitation's last day is {day}.")).unwrap_or_default();
    TextMail {
        sender: "admin invite".into(),
        subject: format!("You are invited to {name}"),
        text: format!(
            "You are invited to the data exchange {name}, where you can ask for access to data.{end}\n\n\
             To sign in, open\n\n{console}\n\nand enter {person}. You are then mailed a link. You need no password \
             and no certificate.\n"
        ),
    }
}
