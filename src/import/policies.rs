//! The old `policy` table.

use base64::Engine;
use base64::prelude::BASE64_STANDARD_NO_PAD;
use chrono::{DateTime, Utc};
use chrono_tz::Tz;

use super::policy_store::{ImportedPolicy, LocalPolicy};
use super::table::{OldRow, Run, report};
use crate::acl::{Draft, PolicyLock};
use crate::aperture::{Difference, Options};
use crate::db::Transaction;
use crate::names::ProviderId;
use crate::support::error::{Error, Result};

const REFUSE_ALL: &str = "all can not access *";

/// How many rules a finding lists.
const LISTED_RULES: usize = 10;

#[derive(sqlx::FromRow)]
pub(super) struct OldPolicy {
    provider: String,
    policy: String,
    previous_policy: Option<String>,
    last_updated: DateTime<Utc>,
    api_called_from: Option<String>,
}

impl OldRow for OldPolicy {
    const TABLE: &str = "policy";
    const WHAT: &str = "policies";
    const SELECT: &str = "
        SELECT DISTINCT ON (1) lower(coalesce(id::text, '')) AS provider, coalesce(policy::text, '') AS policy,
               nullif(previous_policy::text, '') AS previous_policy,
               least(greatest(last_updated::timestamptz, 'epoch'), now()) AS last_updated, api_called_from::text
        FROM policy p ORDER BY 1, p.last_updated DESC NULLS LAST";
    /// Each policy has its own transaction, since it may be megabytes long, and its provider's lock is held to the end.
    const BATCH: usize = 1;

    async fn store(rows: Vec<Self>, transaction: &mut Transaction, run: &mut Run<'_>) -> Result<()> {
        for row in rows {
            match row.provider.parse() {
                Ok(provider) => row.store_for(provider, transaction, run).await?,
                Err(error) => run.leave_out(&format!("policy of {}: refused: {error}", row.provider)),
            }
        }
        Ok(())
    }
}

impl OldPolicy {
    async fn store_for(
        self,
        provider: ProviderId,
        transaction: &mut Transaction,
        run: &mut Run<'_>,
    ) -> Result<()> {
        let lock = &mut PolicyLock::acquire(transaction, &provider).await?;
        let here = LocalPolicy::read(lock).await?;
        let obstacle = match here {
            LocalPolicy::SetByProvider => Some("its provider has changed it here"),
            LocalPolicy::HasReviewers => {
                Some("its provider has reviewers here, who must approve each change")
            }
            LocalPolicy::Nothing | LocalPolicy::Imported { .. } => None,
        };
        if let Some(obstacle) = obstacle {
            run.leave_out(&format!("policy of {provider}: not copied: {obstacle}"));
            return Ok(());
        }
        let options = Options { allow_regex: run.config.policy.allow_regex };
        let read = |encoded: &str| compile(decode(encoded)?, options);
        let (changed_at, origin) = (self.last_updated, self.api_called_from.as_deref());
        let imported =
            |current, previous, comment| ImportedPolicy { current, previous, comment, changed_at, origin };
        let current = match read(&self.policy) {
            Ok(current) => current,
            Err(error) => {
                run.leave_out(&format!(
                    "policy of {provider}: refused, so none of its rules is in force: {error}"
                ));
                // An earlier copy may grant what the provider has since taken back.
                if matches!(here, LocalPolicy::Imported { .. }) {
                    let comment = "Closed by an import: the policy on the old server was refused";
                    imported(compile(REFUSE_ALL.into(), options)?, None, comment).store(lock, &here).await?;
                }
                return Ok(());
            }
        };
        report_differences(&provider, &current, run);
        let previous = self.previous_policy.as_deref().map(read).transpose().unwrap_or_else(|error| {
            report(&format!(
                "previous policy of {provider}: refused, so there is none to revert to: {error}"
            ));
            None
        });
        let changed = imported(current, previous, "Imported from the old server").store(lock, &here).await?;
        run.totals.copied += u64::from(changed);
        Ok(())
    }
}

/// Decodes Base64 as leniently as Node.js does: line breaks are skipped, and padding is optional.
fn decode(encoded: &str) -> Result<String> {
    let digits = encoded.replace(|c: char| c.is_ascii_whitespace() || c == '=', "");
    let bytes = BASE64_STANDARD_NO_PAD.decode(digits).map_err(|_| Error::bad_input("it is not Base64"))?;
    String::from_utf8(bytes).map_err(|_| Error::bad_input("its text is not UTF-8"))
}

fn compile(text: String, options: Options) -> Result<Draft> {
    Draft::parse(text.into(), options).map_err(|error| Error::bad_input(error.to_string()))
}

fn report_differences(provider: &ProviderId, draft: &Draft, run: &Run<'_>) {
    for (difference, rules) in draft.policy.differences_from_node_server(&draft.source) {
        if let Some(how) = explain(difference, run.config.timezone, run.old_timezone) {
            report(&format!("policy of {provider}: decides differently in {}: {how}", list(&rules)));
        }
    }
}

fn list(rules: &[usize]) -> String {
    let listed: Vec<String> = rules.iter().take(LISTED_RULES).map(usize::to_string).collect();
    match rules.len() {
        1 => format!("rule {}", listed.concat()),
        count if count > LISTED_RULES => {
            format!("rules {} and {} more", listed.join(", "), count - LISTED_RULES)
        }
        _ => format!("rules {}", listed.join(", ")),
    }
}

/// Says how a rule decides differently here than on the old server. Gives `None` for a difference that has no effect
/// with these two time zones.
fn explain(difference: Difference, zone: Tz, old_zone: Tz) -> Option<String> {
    let how = match difference {
        Difference::Pattern => "a pattern must now match the whole name, and every `*` in it counts",
        Difference::Capitals => {
            "an address, host or group with a capital never matched, and now does, which may grant more"
        }
        Difference::MissingBody => {
            "a request that lacks a tested `body` key was refused, and now another rule or test may grant it"
        }
        Difference::ConditionalRefusal => "a `can not` with a condition was skipped, and now refuses",
        Difference::WildcardId => {
            "a `can not` now also refuses a request whose id has a `*` that overlaps it"
        }
        Difference::WildcardAction => {
            "a request that leaves out `apis`, `methods` or `environments` asks for all of them, and no longer passes this test"
        }
        Difference::UnknownLocation => "an unknown location counted as \"\" or 0, and now passes no test",
        Difference::EndOfDay => "a test against 24:00:00 never held, and now can, which may grant more",
        Difference::SingleQuotes => "a value in single or curly quotes never matched, and now does",
        Difference::Fraction => {
            "a fraction after `for` was rounded down, and now counts, so tokens last longer"
        }
        Difference::Price => "there are no credits here, so a request that a price decides gets 402",
        Difference::Clock => {
            let is_utc = matches!(zone, Tz::UTC | Tz::Etc__UTC);
            return (!is_utc).then(|| format!("`time` was read in UTC, and is now read in {zone}"));
        }
        Difference::DailyCount => {
            return (zone != old_zone).then(|| {
                format!("`tokens_per_day` began anew at midnight in {old_zone}, and now does in {zone}")
            });
        }
    };
    Some(how.to_owned())
}
