//! The mail about a provider's changes, to its reviewers and back.

use chrono::{DateTime, Utc};
use similar::ChangeTag;
use sqlx::PgConnection;
use uuid::Uuid;

use super::comparison::in_words;
use super::difference::PolicyDiff;
use crate::acl::{Draft, NewProposal, Proposal, ProposalState, Reviewers};
use crate::aperture::Comparison;
use crate::names::Email;
use crate::outbox::{self, Mail};
use crate::support::error::{Result, excerpt};
use crate::work::Costly;

const EXAMPLES_SHOWN: usize = 20;
const LINES_SHOWN: usize = 200;

/// Past this many that wait, a sender's oldest mail is dropped: no change is held up by a mail server.
const MAX_QUEUED_MAIL: i64 = 2000;

/// What a change is, in words.
pub struct Notification {
    /// `rules` or `reviewers`.
    what: &'static str,
    text: String,
}

/// What someone wrote cannot pass for the server's own words.
fn quoted(who: &str, comment: Option<&str>) -> String {
    let lines = |comment: &str| {
        String::from_iter(comment.lines().map(|line| format!("> {}\n", line.replace(char::is_control, " "))))
    };
    comment.map(|comment| format!("{who} writes:\n{}\n", lines(comment))).unwrap_or_default()
}

impl Notification {
    pub async fn of_rules(
        provider: &Email,
        comment: Option<&str>,
        old: Option<String>,
        draft: &Draft,
        comparison: &Comparison,
    ) -> Result<Self> {
        let new = draft.source.clone();
        let diff = Costly::General
            .run(move || PolicyDiff::between(&old.unwrap_or_default(), &new, LINES_SHOWN))
            .await?;
        let mut text = quoted(provider.as_str(), comment);
        text += &format!(
            "The verdict is {}\n\nThe difference:\n",
            in_words(comparison, EXAMPLES_SHOWN).join("\n")
        );
        for line in diff.hunks.iter().flatten() {
            let sign = if line.tag == ChangeTag::Equal { " ".into() } else { line.tag.to_string() };
            // Each part is cut by itself, so that a change late in a long rule still shows.
            let shown = line.parts.each_ref().map(|part| excerpt(part)).concat();
            text += &format!("{sign} {}\n", shown.replace(char::is_control, " "));
        }
        text.extend((diff.omitted > 0).then(|| format!("and {} more changed lines\n", diff.omitted)));
        Ok(Self { what: "rules", text })
    }

    pub fn of_reviewers(provider: &Email, comment: Option<&str>, new: &Reviewers) -> Self {
        let change = match new.are_none() {
            true => "There would be no reviewers, so every later change would apply at once.".into(),
            false => format!(
                "The reviewers would be {}, of whom {} must approve.",
                new.reviewers.join(", "),
                new.required
            ),
        };
        Self { what: "reviewers", text: format!("{}{change}\n", quoted(provider.as_str(), comment)) }
    }

    pub async fn ask(
        &self,
        connection: &mut PgConnection,
        NewProposal { author, asked, .. }: &NewProposal<'_>,
        id: Uuid,
        console_url: &str,
        now: DateTime<Utc>,
    ) -> Result<()> {
        let subject = format!("{} proposes a change of its {}", author.email, self.what);
        let text = format!(
            "{subject}, which needs {} of its reviewers to approve it.\n\n{}\n\
             Decide at {console_url}/reviews, or send the id {id} to acl/approve or acl/reject.\n",
            asked.required, self.text
        );
        send(connection, author.email.as_str(), &asked.reviewers, subject, text, now).await
    }

    pub async fn tell_applied(
        &self,
        connection: &mut PgConnection,
        provider: &Email,
        to: &Reviewers,
        now: DateTime<Utc>,
    ) -> Result<()> {
        let subject = format!("{provider} has changed its {}", self.what);
        let text =
            format!("{subject}. Nobody gains by the change, so it needed no approval.\n\n{}", self.text);
        send(connection, provider.as_str(), &to.reviewers, subject, text, now).await
    }
}

/// Of a proposal that was just applied or rejected.
pub async fn tell_provider(
    connection: &mut PgConnection,
    proposal: &Proposal,
    provider: &Email,
    now: DateTime<Utc>,
) -> Result<()> {
    let outcome = if proposal.state == ProposalState::Applied { "approved and applied" } else { "rejected" };
    let mut text = format!("Your proposal {} was {outcome}.\n\n", proposal.id);
    for decision in &proposal.decisions {
        text += &format!(
            "{} {} it.\n",
            decision.reviewer,
            if decision.approves { "approved" } else { "rejected" }
        );
        text += &quoted(&decision.reviewer, decision.comment.as_deref());
    }
    send(
        connection,
        provider.as_str(),
        &[provider.to_string()],
        format!("Your proposal was {outcome}"),
        text,
        now,
    )
    .await
}

pub async fn tell_cleared(
    connection: &mut PgConnection,
    provider: &Email,
    to: &Reviewers,
    now: DateTime<Utc>,
) -> Result<()> {
    let subject = format!("You no longer review the changes of {provider}");
    let text = format!(
        "The exchange's administrator has cleared the reviewers of {provider}, whose changes now apply at once.\n"
    );
    send(connection, provider.as_str(), &to.reviewers, subject, text, now).await
}

async fn send(
    connection: &mut PgConnection,
    sender: &str,
    to: &[String],
    subject: String,
    text: String,
    now: DateTime<Utc>,
) -> Result<()> {
    // Apart from the mail about the same person's access requests, which has a limit of its own.
    let sender = format!("reviews of {sender}");
    let reachable =
        sqlx::query_scalar("SELECT address FROM unnest($1::text[]) address WHERE NOT is_suspended(address)");
    let reachable: Vec<String> = reachable.bind(to).fetch_all(&mut *connection).await?;
    for to in reachable {
        let (to, subject, text) = (Email::parse(&to)?, subject.clone(), text.clone());
        outbox::queue_mail(
            connection,
            &sender,
            &Mail { to, subject, text, attachments: Vec::new(), in_reply_to: None },
            now,
        )
        .await?;
    }
    outbox::discard_from(connection, &sender, MAX_QUEUED_MAIL).await
}
