//! `dx-auth admin team`: who acts for a provider.

use clap::Subcommand;

use super::config_file::{ConfigFile, email};
use super::stdout::{print, print_json};
use crate::change::SelfGranted;
use crate::identity::{Member, TeamRole};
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
    /// Remove a member or a delegate, and list the access that it gave itself
    Remove {
        #[command(flatten)]
        settings: ConfigFile,
        /// The provider's e-mail address
        provider: String,
        /// The member's e-mail address
        member: String,
    },
    /// Show the members of one team, or of all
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
            let members =
                settings.with_admin(async |admin| admin.team_members(provider.as_ref()).await).await?;
            match (json, members.is_empty()) {
                (true, _) => print_json(&members),
                (false, true) => print("There are no members.\n"),
                (false, false) => {
                    print(&String::from_iter(members.iter().map(|it| describe_member(it) + "\n")))
                }
            }
        }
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

/// It is empty if the member gave itself nothing.
pub(super) fn describe_kept(kept: &SelfGranted) -> String {
    let lines = String::from_iter(kept.lines().iter().map(|line| format!("  {line}\n")));
    if lines.is_empty() { lines } else { format!("It keeps this access, which it gave itself:\n{lines}") }
}
