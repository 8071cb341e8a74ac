//! `dx-auth policy`: reviewing a policy file, with no server and no database.

mod case_file;
mod show;

use std::path::PathBuf;

use chrono_tz::Tz;
use clap::{Args, Subcommand};
use serde_json::{Map, Value, json};

use self::case_file::read_cases;
use self::show::Output;
use crate::aperture::{Callers, Options, Policy};
use crate::names::Credential;
use crate::review::{self, Case, CaseScope, CheckReport, LoadedCases};
use crate::support::error::{Error, Result};
use crate::support::{clock, text_file};

#[derive(Subcommand)]
pub enum PolicyCommand {
    /// Show a policy's errors and warnings
    Check {
        #[command(flatten)]
        policy: PolicyFile,
        /// Fail on a warning too
        #[arg(long)]
        deny_warnings: bool,
        /// Warn of location tests, as a server with no GeoIP database does
        #[arg(long)]
        no_geoip: bool,
        #[command(flatten)]
        callers: CallerArguments,
    },
    /// Run cases against a policy, and fail if one does
    Test {
        #[command(flatten)]
        policy: PolicyFile,
        /// A JSON array of cases, or a TOML list of [[cases]]
        cases: PathBuf,
        #[command(flatten)]
        zone: Zone,
    },
    /// Show what a new policy gives and takes away, on every request that could be made
    Compare {
        /// The policy in force; an empty file for none
        old: PathBuf,
        #[command(flatten)]
        policy: PolicyFile,
        /// Fail unless it is proved that no request gains anything
        #[arg(long)]
        deny_gains: bool,
        #[command(flatten)]
        callers: CallerArguments,
        #[command(flatten)]
        zone: Zone,
    },
    /// Show how a policy decides one request, rule by rule
    ///
    /// It exits with 0 whether the request is allowed or not.
    Explain {
        #[command(flatten)]
        policy: PolicyFile,
        #[command(flatten)]
        asked: RequestArguments,
        #[command(flatten)]
        zone: Zone,
    },
}

#[derive(Args)]
pub struct PolicyFile {
    /// The policy, in UTF-8 or UTF-16
    policy: PathBuf,
    /// Accept regular expressions, as a server with policy.allow_regex does
    #[arg(long)]
    allow_regex: bool,
    /// Print what the server's route would reply
    #[arg(long)]
    json: bool,
}

#[derive(Args)]
pub struct CallerArguments {
    /// Leave out callers with no certificate, as a server with no sign-in and no API keys does
    #[arg(long)]
    certificates_only: bool,
}

#[derive(Args)]
pub struct Zone {
    /// The server's time zone
    #[arg(long, value_name = "ZONE", default_value = "UTC")]
    timezone: Tz,
}

#[derive(Args)]
pub struct RequestArguments {
    /// Who asks
    #[arg(long, value_name = "ADDRESS")]
    consumer: String,
    /// A resource id, in full or as HOST/NAME
    #[arg(long)]
    id: String,
    /// May be repeated [default: /*]
    #[arg(long)]
    api: Vec<String>,
    /// May be repeated [default: *]
    #[arg(long)]
    method: Vec<String>,
    /// Such as country=IN, groups=police,staff, body.limit=10 or credential=key; may be repeated
    #[arg(long, value_name = "VARIABLE=VALUE", value_parser = assignment)]
    set: Vec<(String, String)>,
}

fn assignment(text: &str) -> Result<(String, String), &'static str> {
    let (name, value) = text.split_once('=').ok_or("write it like country=IN")?;
    Ok((name.into(), value.into()))
}

impl PolicyCommand {
    pub fn run(self) -> Result<()> {
        match self {
            Self::Check { policy, deny_warnings, no_geoip, callers } => {
                let source = text_file::read(&policy.policy)?;
                let report = CheckReport::of(&source, policy.options(), !no_geoip, callers.into());
                policy.output().check(&report, &source)?;
                match (report.valid, report.warnings.len()) {
                    (false, _) => Err(policy.invalid()),
                    (_, 1..) if deny_warnings => {
                        Err(Error::bad_input("there are warnings, and --deny-warnings is on"))
                    }
                    _ => Ok(()),
                }
            }
            Self::Test { policy, cases, zone } => {
                let (compiled, (cases, warnings)) = (policy.compile()?, read_cases(&cases, &zone.scope())?);
                let mut report = LoadedCases::offline(compiled, cases).test(usize::MAX, &|| false)?;
                report.warnings.append(warnings);
                policy.output().test(&report)?;
                match report.failed {
                    0 => Ok(()),
                    _ => Err(Error::bad_input("the policy does not do what its cases expect")),
                }
            }
            Self::Compare { old, policy, deny_gains, callers, zone } => {
                let old = PolicyFile { policy: old, ..policy };
                let is_none = text_file::read(&old.policy)?.trim().is_empty();
                let (old, new) = ((!is_none).then(|| old.compile()).transpose()?, policy.compile()?);
                let comparison =
                    review::compare(old.as_ref(), &new, callers.into(), zone.scope().now, &|| false);
                policy.output().comparison(&comparison)?;
                if deny_gains && !comparison.verdict.proves_no_gain() {
                    return Err(Error::bad_input(
                        "it is not proved that no request gains, and --deny-gains is on",
                    ));
                }
                Ok(())
            }
            Self::Explain { policy, asked, zone } => {
                let case = Case::parse(asked.into_case(), zone.scope())?;
                policy.output().explanation(
                    &LoadedCases::offline(policy.compile()?, vec![case]).explain_first(&|| false)?,
                )
            }
        }
    }
}

impl PolicyFile {
    fn options(&self) -> Options {
        Options { allow_regex: self.allow_regex }
    }

    fn output(&self) -> Output {
        Output { file: self.policy.display().to_string(), json: self.json }
    }

    fn invalid(&self) -> Error {
        Error::bad_input(format!("{} is not a valid policy", self.policy.display()))
    }

    fn compile(&self) -> Result<Policy> {
        let source = text_file::read(&self.policy)?;
        Policy::parse(&source, self.options())
            .map_err(|error| self.output().error(error, &source).err().unwrap_or_else(|| self.invalid()))
    }
}

impl From<CallerArguments> for Callers {
    fn from(arguments: CallerArguments) -> Self {
        if arguments.certificates_only { Self::WithCertificate } else { Self::Unknown }
    }
}

impl Zone {
    fn scope(&self) -> CaseScope {
        CaseScope {
            provider: None,
            now: clock::now().with_timezone(&self.timezone),
            usual_credential: Credential::Certificate,
        }
    }
}

impl RequestArguments {
    fn into_case(self) -> Value {
        let mut context = Map::new();
        for (name, text) in self.set {
            // Only a body's value has a type of its own: `body.n=5` is a number, `cert.cn=5` is not.
            let is_body = name.to_ascii_lowercase().starts_with("body");
            let value =
                is_body.then(|| serde_json::from_str(&text).ok()).flatten().unwrap_or(Value::String(text));
            let all = match context.remove(&name) {
                None => value,
                Some(Value::Array(earlier)) => earlier.into_iter().chain([value]).collect(),
                Some(earlier) => json!([earlier, value]),
            };
            context.insert(name, all);
        }
        let lists =
            [("apis", self.api), ("methods", self.method)].into_iter().filter(|(_, list)| !list.is_empty());
        let request: Value =
            lists.map(|(key, list)| (key, list.into())).chain([("id", Value::from(self.id))]).collect();
        json!({ "consumer": self.consumer, "request": request, "context": context })
    }
}
