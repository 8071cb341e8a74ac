//! Tells a provider when its own rules keep a new access policy from counting.

use chrono::{DateTime, Utc};
use futures_util::{StreamExt, TryStreamExt, stream};

use super::service::Review;
use crate::apd::{GrantCheck, Warning};
use crate::aperture::{Budget, Context};
use crate::decision::{Entry, EntryFacts, MAX_STEPS, Outcome, Person, decide};
use crate::names::{Email, ResourceId};
use crate::support::error::{Error, Result};
use crate::work::Costly;

const MAX_WARNINGS: usize = 100;
const GRANTS_AT_ONCE: usize = 256;

impl GrantCheck for Review {
    /// As if each consumer asked now, for the first time today, and with a certificate that is not known.
    async fn overridden(&self, grants: Vec<(Email, ResourceId)>, now: DateTime<Utc>) -> Result<Vec<Warning>> {
        let Some(provider) = grants.first().map(|(_, id)| id.provider()) else { return Ok(Vec::new()) };
        let in_force = self.facts.policies.in_force(provider, &mut self.log.track_dependencies()).await?;
        let Some(policy) = in_force else { return Ok(Vec::new()) };
        let needs_groups = policy.needs().groups;
        let with_groups = |(consumer, id): (Email, ResourceId)| async move {
            let (key, mut unused) =
                ((id.provider().clone(), consumer.clone()), self.log.track_dependencies());
            let memberships =
                if needs_groups { Some(self.facts.memberships.get(&key, &mut unused).await?) } else { None };
            Ok::<_, Error>((consumer, Entry { id, details: Default::default() }, memberships))
        };
        let mut chunks =
            stream::iter(grants).map(with_groups).buffered(GRANTS_AT_ONCE).try_chunks(GRANTS_AT_ONCE);
        let (mut warnings, mut steps_left, zone) = (Vec::new(), MAX_STEPS, self.timezone);
        while let Some(chunk) = chunks.try_next().await.map_err(|failed| failed.1)? {
            let policy = policy.clone();
            let check = move |has_hung_up: &dyn Fn() -> bool| {
                let (budget, (location, certificate)) =
                    (Budget::new(steps_left, has_hung_up), &Default::default());
                let now = now.with_timezone(&zone);
                let context =
                    Context { now, ip: None, location, certificate, groups: None, tokens_per_day: None };
                let found = chunk.iter().filter_map(|(email, entry, memberships)| {
                    let groups = memberships.as_ref().map(|held| held.groups_at(now.to_utc()));
                    let facts = EntryFacts::of(
                        Some(&policy),
                        Person { email: email.as_str(), groups, tokens_per_day: Some(0) },
                    );
                    warning(email, &entry.id, decide(entry, &context, &facts, &budget).ok()?.outcome)
                });
                (Vec::from_iter(found), budget.spent())
            };
            let (found, spent) = Costly::General.run_cancellable(check).await?;
            warnings.extend(found);
            steps_left = steps_left.saturating_sub(spent);
            if steps_left == 0 || warnings.len() >= MAX_WARNINGS {
                break;
            }
        }
        // A group's own id and what lies beneath it come one after the other.
        warnings.dedup_by(|next, kept| next.message.replace("/* ", " ") == kept.message);
        warnings.truncate(MAX_WARNINGS);
        Ok(warnings)
    }
}

fn warning(consumer: &Email, id: &ResourceId, outcome: Outcome) -> Option<Warning> {
    let (rule, effect) = match outcome {
        Outcome::Deny { rule } => (rule, "is refused, as by a `can not` rule"),
        Outcome::Priced { rule } => (rule, "is asked a price"),
        _ => return None,
    };
    let message = format!(
        "rule {rule} of your policy decides before this grant: wherever it applies to {} and {consumer}, \
         the request {effect}; acl/explain shows when",
        id.resource()
    );
    Some(Warning { code: "overridden", message })
}
