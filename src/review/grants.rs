//! Warns a provider when its own rules override a new access policy.

use chrono::{DateTime, Utc};
use futures_util::{StreamExt, TryStreamExt, stream};

use super::overlay::Overlay;
use super::service::Review;
use crate::acl::Draft;
use crate::apd::{GrantsDelta, Warning};
use crate::aperture::{Budget, Context};
use crate::decision::{Entry, MAX_STEPS, Outcome, decide};
use crate::names::{Email, ResourceId};
use crate::support::error::{Error, Result};
use crate::support::warnings::Warnings;
use crate::token::{Counts, Question};
use crate::work::Costly;

const GRANTS_AT_ONCE: usize = 256;

impl Review {
    /// Warns of the grants, which are all one provider's, that a rule would keep from their consumers. Each is decided as
    /// if its consumer asked now, for the first time today, and with a certificate that is not known. Without a
    /// `draft`, the rules are those in force.
    pub async fn overridden(
        &self,
        delta: &GrantsDelta,
        draft: Option<&Draft>,
        overlay: &Overlay,
        now: DateTime<Utc>,
    ) -> Result<Warnings<Warning>> {
        let (unused, now) = (|| self.facts.log.track_dependencies(), now.with_timezone(&self.timezone));
        let grants = delta.granted_ids();
        let Some((_, first)) = grants.first() else { return Ok(Warnings::default()) };
        let mut policy = draft.map(|draft| draft.policy.clone());
        if policy.is_none() {
            self.facts.policies.admit_in_force(first.provider()).await?;
            policy = self.facts.policies.in_force(first.provider(), &mut unused()).await?;
        }
        let policy @ Some(_) = &policy else { return Ok(Warnings::default()) };
        let with_facts = |(email, id): (Email, ResourceId)| async move {
            // With no resources named, the counts are zero. Access policies do not matter, since the rules decide first.
            let (provider, consumer, ids) = (id.provider(), &email, None);
            let question =
                Question { provider, consumer, delegator: None, ids, resources: "", now, since: None };
            let mut facts =
                self.facts.load(&question, policy.clone(), Counts::LowerBound, &mut unused()).await?;
            overlay.apply_to_groups(email.as_str(), &mut facts);
            Ok::<_, Error>((email, Entry { id, details: Default::default() }, facts))
        };
        let mut chunks =
            stream::iter(grants).map(with_facts).buffered(GRANTS_AT_ONCE).try_chunks(GRANTS_AT_ONCE);
        let (mut warnings, mut steps_left) = (Vec::new(), MAX_STEPS);
        while let Some(chunk) = chunks.try_next().await.map_err(|failed| failed.1)? {
            let check = move |has_hung_up: &dyn Fn() -> bool| {
                let (budget, (location, certificate)) =
                    (Budget::new(steps_left, has_hung_up), &Default::default());

                let context =
                    Context { now, ip: None, location, certificate, groups: None, tokens_per_day: None };
                let found = chunk.iter().filter_map(|(email, entry, known)| {
                    let facts = known.for_entry(entry, (email, None), now.to_utc());
                    warning(email, &entry.id, decide(entry, &context, &facts, &budget).ok()?.outcome)
                });
                (Vec::from_iter(found), budget.spent())
            };
            let (found, spent) = Costly::General.run_cancellable(check).await?;
            warnings.extend(found);
            steps_left = steps_left.saturating_sub(spent);
            if steps_left == 0 {
                break;
            }
        }
        // A resource group is checked as `ID` and then as `ID/*`. One warning is enough for both.
        warnings.dedup_by(|next, kept| next.message.replace("/* ", " ") == kept.message);
        Ok(warnings.into_iter().collect())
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
