//! What a resource server may know of a token, and what it may require of it.

use std::collections::{BTreeMap, BTreeSet, HashMap};
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

use chrono::{DateTime, Utc};
use chrono_tz::Tz;
use serde::Serialize;
use utoipa::ToSchema;

use super::stored::{GrantedEntry, StoredToken};
use crate::aperture::covers;
use crate::decision::{Api, Entry, Word};
use crate::identity::Trust;
use crate::names::{Host, ResourceId};
use crate::support::error::{Error, Result};
use crate::usage::{Call, CalledEntry, CarriedQuota, Demand, Holding, QuotaStatus};
use crate::work::{Costly, Tenant};

/// A live token, with only the live entries on one host. It has at least one.
pub struct ServerView {
    token: Arc<StoredToken>,
    pub host: Host,
    /// These four go by places among the token's entries, in order.
    shown: Vec<usize>,
    required: Vec<usize>,
    quotas: BTreeMap<usize, Vec<QuotaStatus>>,
    delegators: BTreeMap<usize, Arc<str>>,
}

#[derive(Serialize, ToSchema)]
pub struct ShownEntry<'a> {
    #[serde(flatten)]
    pub granted: &'a GrantedEntry,
    /// The delegator, if the consumer asked as a delegate and still is one.
    #[serde(rename = "on-behalf-of", skip_serializing_if = "Option::is_none")]
    #[schema(value_type = Option<String>)]
    pub(super) delegator: Option<&'a Arc<str>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(value_type = Option<Vec<QuotaStatus>>, nullable = false)]
    quotas: Option<&'a Vec<QuotaStatus>>,
}

#[derive(Clone)]
pub enum Requirement {
    /// Each of these must equal a granted entry.
    Entries(Vec<Entry>),
    /// For a reply that can name only one holder: only the entries that the latest certificate of the highest class got.
    OneCertificate,
    /// One entry must cover it.
    Covers(Box<DataRequest>),
}

#[derive(Clone)]
pub struct DataRequest {
    pub id: ResourceId,
    pub api: Api,
    pub method: Word,
    pub scope: Option<Word>,
    /// The SHA-256 of the certificate that came with it.
    pub certificate: Option<[u8; 32]>,
}

impl ServerView {
    pub(super) fn of(
        token: Arc<StoredToken>,
        host: &Host,
        trust: &Trust,
        now: DateTime<Utc>,
    ) -> Option<Self> {
        let is_shown =
            |granted: &GrantedEntry| granted.entry.id.host() == host.as_str() && granted.is_live(trust);
        let shown =
            Vec::from_iter(token.entries.iter().enumerate().filter(|it| is_shown(it.1)).map(|it| it.0));
        let is_live = !shown.is_empty() && token.is_live(trust, now);
        let delegator = |&place: &usize| Some((place, token.entries.get(place)?.delegator(trust)?.clone()));
        let delegators = shown.iter().filter_map(delegator).collect();
        is_live.then(|| Self {
            token,
            delegators,
            host: host.clone(),
            shown,
            required: Vec::new(),
            quotas: BTreeMap::new(),
        })
    }

    fn at<'a>(&'a self, places: &'a [usize]) -> impl Iterator<Item = (usize, &'a GrantedEntry)> {
        places.iter().filter_map(|&place| Some((place, self.token.entries.get(place)?)))
    }

    pub fn entries(&self) -> impl Iterator<Item = &GrantedEntry> {
        self.at(&self.shown).map(|(_, granted)| granted)
    }

    /// With what is left of their quotas.
    pub fn shown_entries(&self) -> impl Iterator<Item = ShownEntry<'_>> {
        self.at(&self.shown).map(|(place, granted)| ShownEntry {
            granted,
            delegator: self.delegators.get(&place),
            quotas: self.quotas.get(&place),
        })
    }

    /// If all entries were got for the same one.
    pub fn delegator(&self) -> Option<&str> {
        let first = self.delegators.get(self.shown.first()?)?;
        self.shown.iter().all(|place| self.delegators.get(place) == Some(first)).then_some(first)
    }

    /// A delegator's bind only while the delegation holds.
    fn binding_quotas<'a>(
        &self,
        place: usize,
        granted: &'a GrantedEntry,
    ) -> impl Iterator<Item = &'a CarriedQuota> {
        let is_delegated = self.delegators.contains_key(&place);
        granted.quotas().iter().filter(move |quota| is_delegated || !quota.is_delegators)
    }

    /// Those that met the requirement; all, if there was none.
    pub fn used_entries(&self) -> impl Iterator<Item = &GrantedEntry> {
        self.at(if self.required.is_empty() { &self.shown } else { &self.required })
            .map(|(_, granted)| granted)
    }

    pub fn consumer(&self) -> &str {
        self.token.consumer()
    }

    pub fn issued_at(&self) -> DateTime<Utc> {
        self.token.issued_at
    }

    pub fn expires_at(&self) -> DateTime<Utc> {
        self.token.expires_at
    }

    /// Runs `write` off the threads that answer requests if the token is large.
    pub async fn render<T: Send + 'static>(
        self,
        write: impl FnOnce(&Self) -> T + Send + 'static,
    ) -> Result<T> {
        let Some(consumer) = self.token.costly_for() else { return Ok(write(&self)) };
        Box::pin(Tenant::scope(Some(consumer), Costly::Coding.run(move || write(&self)))).await
    }

    /// The lowest, if the entries were got with several certificates.
    pub fn certificate_class(&self) -> i16 {
        self.entries().map(|granted| granted.certificate.class).min().unwrap_or_default()
    }

    /// The SHA-256 of the latest certificate of the highest class. It is unknown for an imported token.
    pub fn holder(&self) -> Option<[u8; 32]> {
        self.entries().max_by_key(|granted| granted.certificate.class)?.certificate.sha256
    }

    /// The providers' parts that were used, and are not yet marked as introspected.
    pub(super) fn unmarked_parts(&self) -> BTreeSet<i32> {
        self.used_entries()
            .filter(|granted| !granted.introspected.load(Relaxed))
            .map(|granted| granted.part)
            .collect()
    }

    pub(super) fn note_marks(&self, parts: &BTreeSet<i32>) {
        for granted in self.token.entries.iter().filter(|granted| parts.contains(&granted.part)) {
            granted.introspected.store(true, Relaxed);
        }
    }

    pub(super) fn require(mut self, requirement: &Requirement) -> Result<Self> {
        match requirement {
            Requirement::Entries(asked) if asked.is_empty() => {}
            Requirement::Entries(asked) => self.required = self.equal_to(asked)?,
            Requirement::OneCertificate => {
                let holder = self.holder();
                let theirs = self.at(&self.shown).filter(|(_, granted)| granted.certificate.sha256 == holder);
                self.shown = theirs.map(|(place, _)| place).collect();
            }
            Requirement::Covers(request) => self.shown = self.covering(request)?,
        }
        Ok(self)
    }

    /// What answering `requirement`, which it has met, would count.
    pub(super) fn call(&self, requirement: &Requirement, now: DateTime<Tz>) -> Call {
        let (named, demand) = match requirement {
            Requirement::Covers(request) => (Some(&request.id), Demand::First),
            _ => (None, if self.required.is_empty() { Demand::Any } else { Demand::All }),
        };
        let entry = |(place, granted): (usize, &GrantedEntry)| CalledEntry {
            id: named.unwrap_or(&granted.entry.id).clone(),
            pattern: named.filter(|named| **named != granted.entry.id).map(|_| granted.entry.id.clone()),
            delegator: self.delegators.get(&place).cloned(),
            quotas: self.binding_quotas(place, granted).copied().collect(),
            is_asked_for: self.required.is_empty() || self.required.binary_search(&place).is_ok(),
        };
        let consumer = self.entries().next().map_or_else(Arc::default, |it| it.certificate.consumer.clone());
        Call { consumer, entries: self.at(&self.shown).map(entry).collect(), demand, now }
    }

    /// Leaves out the entries of its call that do not hold.
    pub(super) fn keep(&mut self, holding: Holding) {
        for (place, quotas) in std::mem::take(&mut self.shown).into_iter().zip(holding) {
            self.shown.extend(quotas.as_ref().map(|_| place));
            self.quotas.extend(quotas.filter(|quotas| !quotas.is_empty()).map(|quotas| (place, quotas)));
        }
    }

    fn equal_to(&self, asked: &[Entry]) -> Result<Vec<usize>> {
        let granted: HashMap<&Entry, usize> =
            self.at(&self.shown).map(|(place, it)| (&*it.entry, place)).collect();
        let find = |asked: &Entry| {
            granted.get(asked).copied().ok_or_else(|| {
                Error::forbidden(
                    "the token holds no entry equal to this one; send an entry just as it was asked for",
                )
                .with_input(asked.id.as_str())
            })
        };
        Ok(asked.iter().map(find).collect::<Result<BTreeSet<_>>>()?.into_iter().collect())
    }

    /// Up to the first that has no quota: a later one serves only once those before it are spent.
    fn covering(&self, request: &DataRequest) -> Result<Vec<usize>> {
        let (mut message, mut places) =
            ("the token does not cover this id, api, method and scope", Vec::new());
        for (place, granted) in
            self.at(&self.shown).filter(|(_, granted)| request.is_covered_by(&granted.entry))
        {
            if request.certificate.is_none() || request.certificate == granted.certificate.sha256 {
                places.push(place);
                if self.binding_quotas(place, granted).next().is_none() {
                    break;
                }
            }
            message = "the token got this access with another certificate; use it with that one";
        }
        if places.is_empty() { Err(Error::forbidden(message)) } else { Ok(places) }
    }
}

impl DataRequest {
    /// An entry that is bound to a body covers nothing, since no body is shown here.
    fn is_covered_by(&self, Entry { id, details }: &Entry) -> bool {
        details.body.is_none()
            && covers(id.as_str(), self.id.as_str())
            && details.apis.iter().any(|granted| granted.covers(&self.api))
            && details.methods.iter().any(|granted| granted.covers_in_any_case(&self.method))
            && self
                .scope
                .as_ref()
                .is_none_or(|scope| details.scopes.iter().any(|granted| granted.covers(scope)))
    }
}
