//! The mail that tells reviewers of a provider's changes, and tells the provider what they decided.

use std::collections::BTreeSet;
use std::sync::Arc;

use chrono::{DateTime, Utc};
use chrono_tz::Tz;
use similar::ChangeTag;
use sqlx::PgConnection;

use super::leftovers::Leftovers;
use crate::acl::{Delta, Draft, NewProposal, Proposal, ProposalState, ReviewerDecision, Reviewers, RowsPlan};
use crate::aperture::Comparison;
use crate::identity::Standing;
use crate::names::Email;
use crate::outbox::{self, TextMail};
use crate::review::{PolicyDiff, in_words};
use crate::support::characters::printable;
use crate::support::error::{Result, excerpt};
use crate::work::Costly;

const EXAMPLES_SHOWN: usize = 20;
const LINES_SHOWN: usize = 200;

/// When more mails about one provider's changes are queued, the oldest are dropped, so that no change is held up by a
/// mail server.
const MAX_QUEUED_MAIL: i64 = 2000;

/// What a change is, in words for its reviewers.
pub struct Summary {
    /// The kinds of thing that it changes, such as `rules`.
    what: Vec<&'static str>,
    text: String,
}

/// Marks each line of a comment as a quotation, so that it cannot pass for the server's own words.
fn quoted(who: &str, comment: Option<&str>) -> String {
    let lines =
        |comment: &str| String::from_iter(comment.lines().map(|line| format!("> {}\n", printable(line))));
    comment.map(|comment| format!("{who} writes:\n{}\n", lines(comment))).unwrap_or_default()
}

impl Summary {
    pub fn new(author: &str, comment: Option<&str>) -> Self {
        Self { what: Vec::new(), text: quoted(author, comment) }
    }

    pub async fn add_rules(
        &mut self,
        old: Option<String>,
        draft: &Draft,
        comparison: &Comparison,
    ) -> Result<()> {
        let new = draft.source.clone();
        let diff = Costly::General
            .run(move || PolicyDiff::between(&old.unwrap_or_default(), &new, LINES_SHOWN))
            .await?;
        let mut text = String::new();
        let verdict = in_words(comparison, EXAMPLES_SHOWN).join("\n");
        text += &format!("The verdict is {verdict}\n\nThe difference:\n");
        for line in diff.hunks.iter().flatten() {
            let sign = if line.tag == ChangeTag::Equal { " ".into() } else { line.tag.to_string() };
            // Each part of the line is shortened separately, so that a change late in a long rule still shows.
            let shown = line.parts.each_ref().map(|part| excerpt(part)).concat();
            text += &format!("{sign} {shown}\n");
        }
        text.extend((diff.omitted > 0).then(|| format!("and {} more changed lines\n", diff.omitted)));
        self.what.push("rules");
        self.text += &text;
        Ok(())
    }

    pub async fn add_rows(&mut self, delta: Arc<Delta>, zone: Tz) -> Result<()> {
        let kinds = [
            ("groups", delta.members.rows.len()),
            ("grants", delta.grants.rows.len()),
            ("directory", delta.resources.rows.len()),
        ];
        self.text.extend(
            (!self.what.is_empty()).then_some("\nThat verdict is of the rules alone. These change too:\n"),
        );
        self.what.extend(kinds.into_iter().filter(|(_, rows)| *rows > 0).map(|(kind, _)| kind));
        let is_heavy = delta.size() > LINES_SHOWN;
        let (lines, more) = Costly::General
            .run_if(is_heavy, move || RowsPlan::new(&delta, zone).in_words(LINES_SHOWN))
            .await?;
        self.text.extend(lines.iter().map(|line| format!("{} {}\n", line.sign, line.text)));
        self.text.extend(
            (more > 0).then(|| format!("and {more} more, which acl/proposals lists for a proposal\n")),
        );
        Ok(())
    }

    pub fn of_reviewers(author: &Email, comment: Option<&str>, new: &Reviewers) -> Self {
        let (names, required) = (new.reviewers.join(", "), new.required);
        let change = match new.is_empty() {
            true => "There would be no reviewers, so every later change would apply at once.".into(),
            false => format!(
                "The reviewers would be {names}, of whom {required} must approve. {}",
                new.covers.in_words()
            ),
        };
        Self { what: vec!["reviewers"], text: format!("{}{change}\n", quoted(author.as_str(), comment)) }
    }

    /// The mail that asks `to`, the reviewers who can approve the proposal, to decide on it.
    pub fn for_approval(
        &self,
        NewProposal { id, author, asked, .. }: &NewProposal<'_>,
        to: Vec<String>,
        console_url: &str,
    ) -> Notification {
        let standing = author.standing;
        let subject = format!("{} proposes a change of {}", standing.person(), self.object(standing));
        let text = format!(
            "{subject}, which needs {} of its reviewers to approve it.\n\n{}\n\
             Decide at {console_url}/reviews, or send the id {id} to acl/approve or acl/reject.\n",
            asked.required, self.text
        );
        Notification { provider: standing.provider().to_string(), to, subject, text }
    }

    /// The mail that tells the reviewers of a change that needed no approval.
    pub fn for_information(&self, standing: &Standing, to: &Reviewers) -> Notification {
        let subject = format!("{} has changed {}", standing.person(), self.object(standing));
        let text =
            format!("{subject}. Nobody gains by the change, so it needed no approval.\n\n{}", self.text);
        Notification { provider: standing.provider().to_string(), to: to.reviewers.clone(), subject, text }
    }

    /// What is changed, in a sentence whose subject is the person who changes it.
    fn object(&self, standing: &Standing) -> String {
        let what = self.what.join(" and ");
        match standing.is_own() {
            true => format!("its {what}"),
            false => format!("the {what} of {}", standing.provider()),
        }
    }
}

/// A mail that is queued in the transaction of its change.
pub struct Notification {
    /// The address of the provider whose change it is about.
    provider: String,
    to: Vec<String>,
    subject: String,
    text: String,
}

impl Notification {
    /// Tells the provider, the author and `editors` that a proposal was applied or rejected.
    pub fn of_outcome(
        Proposal { id, provider, by, state, decisions, .. }: &Proposal,
        editors: Vec<String>,
    ) -> Self {
        let outcome = if *state == ProposalState::Applied { "approved and applied" } else { "rejected" };
        let to = BTreeSet::from_iter(editors.into_iter().chain([provider.clone(), by.clone()]));
        let (subject, opening) = match to.len() {
            1 => (format!("Your proposal was {outcome}"), format!("Your proposal {id} was {outcome}.")),
            _ => (
                format!("A proposal for {provider} was {outcome}"),
                format!("The proposal {id}, which {by} made for {provider}, was {outcome}."),
            ),
        };
        let mut text = format!("{opening}\n\n");
        for ReviewerDecision { reviewer, approves, comment } in decisions {
            text += &format!("{reviewer} {} it.\n", if *approves { "approved" } else { "rejected" });
            text += &quoted(reviewer, comment.as_deref());
        }
        Self { provider: provider.clone(), to: to.into_iter().collect(), subject, text }
    }

    pub fn of_clearing(provider: &Email, to: &Reviewers) -> Self {
        let subject = format!("You no longer review the changes of {provider}");
        let text = format!(
            "The exchange's administrator has cleared the reviewers of {provider}, whose changes now apply at once.\n"
        );
        Self { provider: provider.to_string(), to: to.reviewers.clone(), subject, text }
    }

    /// Tells the provider and its `owners` of what a member who has left keeps.
    pub fn of_leaving(provider: &Email, member: &Email, kept: &Leftovers, mut owners: Vec<String>) -> Self {
        let subject = format!("{member} has left the team of {provider}");
        let (mut text, access) = (format!("{subject}.\n"), kept.self_granted.lines());
        if let Some(reviewer) = &kept.reviewer {
            text += &format!("\n{reviewer} is still a reviewer, until an owner changes the reviewers.\n");
        }
        if !kept.added_members.is_empty() {
            text += "\nThese members, whom it added or promoted, stay:\n\n";
        }
        text.extend(kept.added_members.iter().map(|it| format!("    {}: {}\n", it.email, it.role)));
        if !access.is_empty() {
            text += "\nIt keeps this access, which it gave itself:\n\n";
        }
        text.extend(access.iter().take(LINES_SHOWN).map(|line| format!("    {}\n", excerpt(line))));
        if access.len() > LINES_SHOWN {
            text += &format!("and {} more\n", access.len() - LINES_SHOWN);
        }
        owners.push(provider.to_string());
        Self { provider: provider.to_string(), to: owners, subject, text }
    }

    /// Suspended people get no mail.
    pub async fn queue(self, connection: &mut PgConnection, now: DateTime<Utc>) -> Result<()> {
        // The sender's name keeps this mail apart from that about the same person's access requests, which has its own limit.
        let sender = format!("reviews of {}", self.provider);
        let mail = TextMail { subject: self.subject, text: self.text, sender };
        for to in &self.to {
            mail.queue_unless_suspended(connection, to.parse()?, now).await?;
        }
        outbox::discard_from(connection, &mail.sender, MAX_QUEUED_MAIL).await
    }
}
