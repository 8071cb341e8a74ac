//! Loads the facts that cases are decided by, as a token request would.

use std::collections::BTreeMap;
use std::sync::Arc;

use chrono::DateTime;
use chrono_tz::Tz;

use super::case::Case;
use super::loaded_cases::LoadedCases;
use super::overlay::Overlay;
use crate::aperture::Policy;
use crate::decision::Entry;
use crate::names::ProviderId;
use crate::support::error::{Error, Result};
use crate::token::{Counts, FactLoader, Question};
use crate::work::admission;

/// The memory limit for the groups and access policies of all the cases' consumers together.
const MAX_FACT_BYTES: usize = 64 << 20;

impl LoadedCases {
    pub(super) async fn load(
        loader: &FactLoader,
        now: DateTime<Tz>,
        provider: &ProviderId,
        policy: Option<Arc<Policy>>,
        (cases, overlay): (Vec<Case>, &Overlay),
    ) -> Result<Self> {
        let (mut by_consumer, mut facts, mut bytes) = (BTreeMap::<_, Vec<_>>::new(), BTreeMap::new(), 0);
        cases.iter().for_each(|case| by_consumer.entry(&case.consumer).or_default().push(case));
        for (consumer, own_cases) in by_consumer {
            let ids = || own_cases.iter().map(|case| case.entry.id.clone()).collect();
            let named = Entry::resources_by_provider(own_cases.iter().map(|case| &case.entry));
            let resources = named.first().map_or("", |(_, resources)| resources);
            let since = own_cases.iter().map(|case| case.context.now.to_utc()).min().filter(|at| *at < now);
            let question =
                Question { provider, consumer, delegator: None, ids: Some(&ids), resources, now, since };
            let unused = &mut loader.log.track_dependencies();
            let mut known = loader.load(&question, policy.clone(), Counts::Read, unused).await?;
            overlay.apply_to_facts(consumer.as_str(), &mut known);
            let groups = known.consumer.memberships.iter().flat_map(|it| it.groups_at(now.to_utc()));
            bytes += groups.map(|name| 32 + name.len()).sum::<usize>();
            bytes += known.access_policies.as_ref().map_or(0, |it| it.heap_size());
            if bytes > MAX_FACT_BYTES {
                return Err(Error::bad_input(
                    "the groups and access policies of these consumers take over 64 MiB; send fewer cases",
                ));
            }
            admission::admit_text(bytes).await?;
            facts.insert(consumer.clone(), known);
        }
        Ok(Self { cases, facts, now: now.to_utc() })
    }
}
