//! `dx-auth admin invite` and `dx-auth admin uninvite`.

use std::collections::BTreeSet;
use std::path::PathBuf;

use chrono::NaiveDate;
use clap::Args;

use super::config_file::{ConfigFile, day};
use super::stdout::warn;
use super::team::{describe_member, describe_staying};
use super::{address_list, dev};
use crate::admin::{Admin, Uninvited};
use crate::identity::login::why_no_link;
use crate::names::Email;
use crate::support::error::{Error, Result};
use crate::support::{clock, text_file};

#[derive(Args)]
#[group(required = true, multiple = false)]
struct People {
    #[arg(value_name = "ADDRESS")]
    addresses: Vec<String>,
    /// A text file with an address on each line, or a spreadsheet's CSV with a column of them
    #[arg(long, value_name = "LIST")]
    file: Option<PathBuf>,
}

#[derive(Args)]
pub(super) struct Invite {
    #[command(flatten)]
    settings: ConfigFile,
    #[command(flatten)]
    people: People,
    /// The last day, as YYYY-MM-DD in the exchange's time zone [default: none]
    ///
    /// The sessions, keys, delegations and tokens that came by the invitation end with it.
    #[arg(long, value_name = "DAY", value_parser = day)]
    until: Option<NaiveDate>,
}

#[derive(Args)]
pub(super) struct Uninvite {
    #[command(flatten)]
    settings: ConfigFile,
    #[command(flatten)]
    people: People,
}

impl People {
    /// `check` may refuse an address.
    fn read(&self, check: impl Fn(Email) -> Result<Email>) -> Result<BTreeSet<Email>> {
        let Some(file) = &self.file else {
            return self
                .addresses
                .iter()
                .map(|address| Email::parse(address.trim()).and_then(&check))
                .collect();
        };
        let list = address_list::read(&text_file::read_in_any_code_page(file)?, check)
            .map_err(|error| error.context(file.display()))?;
        for number in list.headings {
            warn(&format!("Line {number} of {} has no address, and is taken for a heading.", file.display()));
        }
        if let Some(name) = list.column {
            warn(&format!("The addresses are taken from its column “{name}”."));
        }
        Ok(list.addresses)
    }
}

impl Invite {
    pub async fn run(self) -> Result<()> {
        let config = self.settings.load()?;
        let check = |email: Email| match why_no_link(&email, &config.login) {
            Some(why) => Err(Error::bad_input(why).context(email)),
            None => Ok(email),
        };
        let people = self.people.read(check).map_err(|error| error.context("nobody is invited"))?;
        let invite = async |admin: Admin| admin.invite(&config, &people, self.until, clock::now()).await;
        let report = self.settings.with_admin(invite).await?;
        if config.mail.is_none() {
            warn(match dev::has_made(self.settings.path()) {
                true => {
                    "`dx-auth dev` prints each invitation and link in its own terminal, in place of mailing it."
                }
                false => {
                    "[mail] is not set in these settings, so invitations and links are sent only if a node has it."
                }
            });
        }
        for person in &report.suspended {
            warn(&format!(
                "{person} is suspended, so is not told, and gets no link until `dx-auth admin resume`."
            ));
        }
        let listed = BTreeSet::from_iter(
            people.iter().map(Email::domain).filter(|it| config.login.lists_mail_domain(it)),
        );
        for domain in listed {
            warn(&format!(
                "login.mail_domains lets all of {domain} sign in, so neither --until nor uninvite stops them."
            ));
        }
        let until = self.until.map_or("with no last day".into(), |day| format!("through {day}"));
        self.settings.print_change(&format!(
            "Invited {until}: {}. New: {}; with another last day than before: {}; as before, and not told again: {}.\n",
            people.len(),
            report.new,
            report.moved,
            report.unchanged
        ))
    }
}

impl Uninvite {
    pub async fn run(self) -> Result<()> {
        let people = self.people.read(Ok).map_err(|error| error.context("nobody is uninvited"))?;
        let outcomes =
            self.settings.with_admin(async |admin| admin.uninvite(&people, clock::now()).await).await?;
        let (config, mut report, mut unknown) = (self.settings.load()?, String::new(), Vec::new());
        for Uninvited { email, was_invited, had_account, roles, members } in outcomes {
            let ended = "The sessions, keys, delegations and tokens that came by it have ended.";
            if was_invited {
                report += &format!("The invitation of {email} is withdrawn. {ended}\n");
            }
            if had_account {
                report += &format!("{email} is freed from its OpenID account. {ended}\n");
            }
            if !roles.is_empty() {
                report += "It keeps these team roles; `dx-auth admin team remove` removes one:\n";
            }
            report.extend(roles.iter().map(|role| format!("  {}\n", describe_member(role))));
            report += &describe_staying(&members);
            if config.login.has_provider_for(email.domain())
                || (config.login.lists_mail_domain(email.domain())
                    && why_no_link(&email, &config.login).is_none())
            {
                warn(&format!(
                    "{email} can still sign in, by its domain; `dx-auth admin suspend` stops that."
                ));
            }
            if !was_invited && !had_account {
                unknown.push(email.to_string());
            }
        }
        if !report.is_empty() {
            report += "Any access policies and group memberships stay; `dx-auth admin show` lists them.\n";
        }
        self.settings.print_change(&report)?;
        if unknown.is_empty() {
            return Ok(());
        }
        Err(Error::not_found(format!(
            "there is no invitation and no OpenID account for {}; check the spelling with `dx-auth admin show`",
            unknown.join(", ")
        )))
    }
}
