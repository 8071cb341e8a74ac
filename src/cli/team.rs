//! `dx-auth admin team`: who acts for a provider.

use clap::Subcommand;

use super::config_file::{ConfigFile, email};
use super::stdout::{print, print_json, warn};
use crate::change::Leftovers;
use crate::identity::{ListedMember, Member, TeamRole};
use crate::pki::Roots;
use crate::support::clock;
use crate::support::error::Result;

#[derive(Subcommand)]
pub(super) enum TeamCommand {
    /// Add a member to a provider's team, or change its role
    ///
    /// The provider need never have had a certificate.
    Add {
        #[command(flatten)]
        settings: ConfigFile,
        /// The provider's e-mail address
        provider: String,
        /// The member's e-mail address
        member: String,
        #[arg(long, value_parser = TeamRole::ALL.map(TeamRole::as_str))]
        role: String,
    },
    /// Remove a member or a delegate, delete its keys for that provider, and list what stays
    Remove {
        #[command(flatten)]
        settings: ConfigFile,
        /// The provider's e-mail address
        provider: String,
        /// The member's e-mail address
        member: String,
    },
    /// Show the members of one team, or of all
    ///
    /// Those are marked whose role came from a certificate under a root that the settings no longer trust.
    List {
        #[command(flatten)]
        settings: ConfigFile,
        /// The provider's e-mail address
        provider: Option<String>,
        /// Print JSON
        #[arg(long)]
        json: bool,
    },
}

pub(super) async fn run(command: TeamCommand) -> Result<()> {
    match command {
        TeamCommand::Add { settings, provider, member, role } => {
            let (provider, member, role) = (email(&provider)?, email(&member)?, role.parse::<TeamRole>()?);
            settings
                .with_admin(async |admin| admin.add_to_team(&provider, &member, role, clock::now()).await)
                .await?;
            settings.print_change(&format!("{member} has the role {role} in the team of {provider}.\n"))
        }
        TeamCommand::Remove { settings, provider, member } => {
            let (provider, member) = (email(&provider)?, email(&member)?);
            let kept = settings
                .with_admin(async |admin| admin.remove_from_team(&provider, &member, clock::now()).await)
                .await?;
            settings.print_change(&format!(
                "{member} is removed from the team of {provider}.\n{}",
                describe_kept(&kept)
            ))
        }
        TeamCommand::List { settings, provider, json } => {
            let provider = provider.as_deref().map(email).transpose()?;
            let roots = Roots::read(&settings.load()?)
                .inspect_err(|error| {
                    warn(&format!(
                        "No member is marked for an untrusted root, since the roots cannot be read: {error}"
                    ))
                })
                .ok();
            let members = settings
                .with_admin(async |admin| admin.team_members(provider.as_ref(), roots.as_ref()).await)
                .await?;
            match (json, members.is_empty()) {
                (true, _) => print_json(&members),
                (false, true) => print("There are no members.\n"),
                (false, false) => print(&String::from_iter(members.iter().map(describe_listed))),
            }
        }
    }
}

fn describe_listed(ListedMember { member, untrusted_root }: &ListedMember) -> String {
    let mark = if *untrusted_root { "; rests on a certificate whose root is no longer trusted" } else { "" };
    format!("{}{mark}\n", describe_member(member))
}

/// It is empty if no member stays.
pub(super) fn describe_staying(members: &[Member]) -> String {
    let lines = String::from_iter(members.iter().map(|member| format!("  {}\n", describe_member(member))));
    match lines.is_empty() {
        true => lines,
        false => format!(
            "These members stay, and can still act; `dx-auth admin team remove` removes one:\n{lines}"
        ),
    }
}

pub(super) fn describe_member(
    Member { provider, email, role, added_by, added, delegate, .. }: &Member,
) -> String {
    let (by, day) = (added_by.as_deref().unwrap_or("the administrator"), added.0.date_naive());
    format!(
        "{email}: {role} of {provider}, added {}by {by} on {day}",
        if *delegate { "as a delegate " } else { "" }
    )
}

/// It is empty if the member keeps nothing.
pub(super) fn describe_kept(kept: &Leftovers) -> String {
    let mut text = String::from_iter(kept.self_granted.lines().iter().map(|line| format!("  {line}\n")));
    if !text.is_empty() {
        text.insert_str(0, "It keeps this access, which it gave itself:\n");
    }
    if !kept.added_members.is_empty() {
        text += "These members, whom it added or promoted, stay:\n";
    }
    text.extend(kept.added_members.iter().map(|member| format!("  {}\n", describe_member(member))));
    text.extend(kept.reviewer.iter().map(|reviewer| {
        format!(
            "{reviewer} is still a reviewer of that provider, until an owner changes the reviewers or \
             `dx-auth admin clear-reviewers` clears them.\n"
        )
    }));
    text
}
