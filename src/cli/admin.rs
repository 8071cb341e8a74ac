//! `dx-auth admin`: people.

use chrono::TimeDelta;
use chrono_tz::Tz;
use clap::{Args, Subcommand};

use super::config_file::ConfigFile;
use super::invite::{Invite, Uninvite};
use super::stdout::{print, print_json};
use super::team::{self, TeamCommand, describe_member, describe_staying};
use crate::admin::PersonReport;
use crate::db;
use crate::identity::Suspension;
use crate::names::{Email, Mailboxes};
use crate::support::clock;
use crate::support::error::Result;

#[derive(Subcommand)]
pub(super) enum AdminCommand {
    /// Show a person's certificates, groups, access policies, delegations, teams, tokens and usage
    ///
    /// It also shows their suspensions, invitation and OpenID account, and the providers whose rules name the e-mail address.
    Show {
        #[command(flatten)]
        listing: Listing,
        address: String,
    },
    /// Shut a person or a domain out on every node, and revoke their tokens
    Suspend {
        #[command(flatten)]
        subject: Subject,
        /// Why, for the records
        #[arg(long, value_name = "TEXT")]
        reason: Option<String>,
        /// Also close the resources that they provide, revoke the tokens for those, and stop their teams' members
        #[arg(long)]
        with_resources: bool,
    },
    /// Lift a suspension; no token comes back
    Resume(Subject),
    /// Show who is suspended
    Suspended(Listing),
    /// Add, remove and list the members of providers' teams
    #[command(subcommand)]
    Team(TeamCommand),
    /// Let people sign in by a mailed link, whatever their domain, and tell them so
    ///
    /// If any address is bad, nobody is invited. Inviting someone again moves or removes their last day.
    Invite(Invite),
    /// Withdraw people's invitations, and free their addresses from their OpenID accounts
    ///
    /// The sessions, keys, delegations and tokens that came by those end. Team roles, access policies and group
    /// memberships stay. Whoever may sign in by their domain still may: `suspend` stops that.
    Uninvite(Uninvite),
    /// Take away the reviewers of a provider who has lost them; its changes then apply at once
    ///
    /// The reviewers are told.
    ClearReviewers {
        #[command(flatten)]
        settings: ConfigFile,
        /// The provider's e-mail address
        address: String,
    },
}

#[derive(Args)]
pub(super) struct Listing {
    #[command(flatten)]
    settings: ConfigFile,
    /// Print JSON
    #[arg(long)]
    json: bool,
}

#[derive(Args)]
pub(super) struct Subject {
    #[command(flatten)]
    settings: ConfigFile,
    /// An e-mail address, which covers LOCAL+anything@DOMAIN too; or @DOMAIN
    #[arg(value_name = "ADDRESS | @DOMAIN")]
    subject: String,
}

pub(super) async fn run(command: AdminCommand) -> Result<()> {
    match command {
        AdminCommand::Show { listing, address } => {
            let person = Email::parse(address.trim())?;
            let report =
                listing.settings.with_admin(async |admin| admin.show(&person, clock::now()).await).await?;
            let timezone = listing.settings.load()?.timezone;
            if listing.json { print_json(&report) } else { print(&describe_person(&report, timezone)) }
        }
        AdminCommand::Suspend { subject: Subject { settings, subject }, reason, with_resources } => {
            suspend(&settings, Mailboxes::parse(subject.trim())?, reason, with_resources).await
        }
        AdminCommand::Resume(Subject { settings, subject }) => {
            let subject = Mailboxes::parse(subject.trim())?;
            let wider = settings.with_admin(async |admin| admin.resume(&subject, clock::now()).await).await?;
            settings.print_change(&match wider.first() {
                Some(Suspension { subject: wider, .. }) => {
                    format!("The suspension of {subject} is lifted, but that of {wider} still covers it.\n")
                }
                None => format!("{subject} is let back in. Earlier tokens stay revoked.\n"),
            })
        }
        AdminCommand::Team(command) => team::run(command).await,
        AdminCommand::Invite(invite) => invite.run().await,
        AdminCommand::Uninvite(uninvite) => uninvite.run().await,
        AdminCommand::ClearReviewers { settings, address } => {
            let provider = Email::parse(address.trim())?;
            let cleared = settings
                .with_admin(async |admin| admin.clear_reviewers(&provider, clock::now()).await)
                .await?;
            settings.print_change(&match cleared.is_empty() {
                true => format!("{provider} has no reviewers, so nothing has changed.\n"),
                false => format!(
                    "{provider} is no longer reviewed by {}. Its pending proposals are stale.\n",
                    cleared.reviewers.join(", ")
                ),
            })
        }
        AdminCommand::Suspended(listing) => {
            let all = listing.settings.with_admin(async |admin| admin.suspensions().await).await?;
            match (listing.json, all.is_empty()) {
                (true, _) => print_json(&all),
                (false, true) => print("Nobody is suspended.\n"),
                (false, false) => {
                    print(&String::from_iter(all.iter().map(|it| describe_suspension(it) + "\n")))
                }
            }
        }
    }
}

async fn suspend(
    settings: &ConfigFile,
    subject: Mailboxes,
    reason: Option<String>,
    with_resources: bool,
) -> Result<()> {
    let done = settings
        .with_admin(async |admin| admin.suspend(subject, reason, with_resources, clock::now()).await)
        .await?;
    let resources = match done.suspension.with_resources {
        true if done.suspension.subject.address().is_some() => {
            "Any resources that they provide are closed. A provider LOCAL+tag that was imported, has not called since \
             and has no certificate on record is not found: suspend it under its exact address too."
        }
        true => "Any resources that they provide are closed.",
        false => {
            "Any rules that they have set go on serving others; --with-resources closes their resources too."
        }
    };
    let place = if db::is_unnoted_embedded(&settings.load()?) { "in this database" } else { "on every node" };
    let mut report = format!(
        "{} is suspended {place}, and signed out of the console. Tokens revoked: {}.\n\
         Any API keys of theirs have ended for good. Delegations deleted, as made in a sign-in: {}.\n{resources}\n",
        done.suspension.subject, done.revoked_tokens, done.deleted_delegations
    );
    report += &describe_staying(&done.members);
    for host in done.hosts {
        report += &format!(
            "The resource server {host} has a certificate with that address, and is refused until it gets another.\n"
        );
    }
    settings.print_change(&report)
}

fn describe_suspension(
    Suspension { subject, reason, with_resources, suspended_at, suspended_by }: &Suspension,
) -> String {
    let resources = if *with_resources { ", with resources" } else { "" };
    let reason = reason.as_ref().map(|reason| format!(": {reason:?}")).unwrap_or_default();
    format!("{subject}{resources}, since {} by {suspended_by}{reason}", suspended_at.0.format("%F %R UTC"))
}

fn describe_person(report: &PersonReport, timezone: Tz) -> String {
    fn section<T>(title: &str, rows: &[T], line: impl Fn(&T) -> String) -> String {
        let lines = String::from_iter(rows.iter().map(|row| format!("\n  {}", line(row))));
        format!("{title}:{}\n", if rows.is_empty() { " none" } else { &lines })
    }
    let or_dash = |text: &Option<String>| text.clone().unwrap_or_else(|| "-".into());
    [
        section("Suspensions", &report.suspensions, describe_suspension),
        section("Certificates", &report.certificates, |it| {
            let expires = or_dash(&it.expires.map(|end| end.0.date_naive().to_string()));
            format!("{}  {}  {}  {expires}  {}", it.serial, or_dash(&it.email), it.state, or_dash(&it.kind))
        }),
        section("API keys", &report.keys, |it| {
            let used =
                it.last_used.map_or("never used".into(), |at| format!("last used {}", at.0.date_naive()));
            format!("{}  {:?}  {}, until {}, {used}", it.id, it.name, it.purpose(), it.ends.0.date_naive())
        }),
        section("Invitation", report.invitation.as_slice(), |it| {
            let last_day =
                it.ends_at.map(|end| (end.0 - TimeDelta::seconds(1)).with_timezone(&timezone).date_naive());
            let end = last_day.map_or("with no last day".into(), |day| format!("through {day}"));
            format!("since {} by {}, {end}", it.invited_at.0.date_naive(), it.invited_by)
        }),
        section("OpenID account", report.openid_account.as_slice(), |it| {
            format!("{:?} at {}, since {}", it.subject, it.issuer, it.bound_at.0.date_naive())
        }),
        section("Groups", &report.groups, |it| {
            let provider = it.email.as_ref().unwrap_or(&it.provider);
            format!("{:?} of {provider}, until {}", it.group, it.valid_till.0.date_naive())
        }),
        section("Access policies", &report.access_policies, |it| {
            format!("{}, until {}", it.item_id, it.expires_at.0.date_naive())
        }),
        section("Delegations", &report.delegations, |it| {
            format!("{} acts for {} as {}", it.delegate, it.delegator, it.role)
        }),
        section("Teams", &report.teams, describe_member),
        section("Providers whose rules name it", &report.providers, |it| {
            format!("{}, in rules {:?}", it.email.as_ref().unwrap_or(&it.provider), it.rules)
        }),
        section("Usage in the last 30 days", &report.usage, |it| {
            format!("{}: {} tokens, {} calls, {} bytes", or_dash(&it.id), it.tokens, it.calls, it.bytes)
        }),
        format!("Live tokens: {}\n", report.live_tokens),
    ]
    .concat()
}
