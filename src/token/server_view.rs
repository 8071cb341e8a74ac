//! What a resource server may know of a token, and what it may require of it.

use std::collections::{BTreeMap, BTreeSet, HashMap};
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

use chrono::{DateTime, Utc};
use chrono_tz::Tz;
use serde::Serialize;
use utoipa::ToSchema;

use super::data_request::DataRequest;
use super::stored::{GrantedEntry, StoredToken};
use crate::decision::Entry;
use crate::identity::{Credential, Trust};
use crate::names::Host;
use crate::support::error::{Error, Result};
use crate::usage::{Call, CalledEntry, CarriedQuota, ChargeMode, QuotaStatus, QuotasByEntry};
use crate::work::{Costly, Tenant};

/// A live token, with only the live entries on one host. It has at least one.
pub struct ServerView {
    token: Arc<StoredToken>,
    pub host: Host,
    /// The entries that the server is shown, as sorted indexes into the token's entries.
    shown: Vec<usize>,
    /// The indexes of the entries that the server named, sorted. It is empty if the server named none.
    required: Vec<usize>,
    /// By index, what is left of each shown entry's quotas.
    quotas: BTreeMap<usize, Vec<QuotaStatus>>,
    /// By index, the delegator of each entry whose delegation still holds.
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
    pub quotas: Option<&'a Vec<QuotaStatus>>,
}

/// What a resource server demands of a token, beyond its being live.
#[derive(Clone)]
pub enum Requirement {
    /// Each of these must equal a granted entry.
    Entries(Vec<Entry>),
    /// For a reply that can name only one certificate. It keeps only the entries that were got with the latest
    /// certificate of the highest class.
    OneCertificate,
    /// One entry must cover this request for data.
    Covers(Box<DataRequest>),
}

impl ServerView {
    /// Gives `None` unless the token is live and has a live entry on `host`.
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
        let (required, quotas) = (Vec::new(), BTreeMap::new());
        is_live.then(|| Self { token, host: host.clone(), shown, required, quotas, delegators })
    }

    fn at<'a>(&'a self, places: &'a [usize]) -> impl Iterator<Item = (usize, &'a GrantedEntry)> {
        places.iter().filter_map(|&place| Some((place, self.token.entries.get(place)?)))
    }

    pub fn entries(&self) -> impl Iterator<Item = &GrantedEntry> {
        self.at(&self.shown).map(|(_, granted)| granted)
    }

    /// Gives the entries as a reply shows them, with their delegators and what is left of their quotas.
    pub fn shown_entries(&self) -> impl Iterator<Item = ShownEntry<'_>> {
        self.at(&self.shown).map(|(place, granted)| ShownEntry {
            granted,
            delegator: self.delegators.get(&place),
            quotas: self.quotas.get(&place),
        })
    }

    /// Gives the delegator, if all shown entries were got for the same one.
    pub fn delegator(&self) -> Option<&str> {
        let first = self.delegators.get(self.shown.first()?)?;
        self.shown.iter().all(|place| self.delegators.get(place) == Some(first)).then_some(first)
    }

    /// Gives the quotas that apply to an entry. A delegator's quotas apply only while the delegation holds.
    fn binding_quotas<'a>(
        &self,
        place: usize,
        granted: &'a GrantedEntry,
    ) -> impl Iterator<Item = &'a CarriedQuota> {
        let is_delegated = self.delegators.contains_key(&place);
        granted.quotas().iter().filter(move |quota| is_delegated || !quota.is_delegators)
    }

    /// Gives the entries that the server named, or all shown entries if it named none.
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

    pub fn credential(&self) -> Credential {
        self.token.credential()
    }

    /// Gives the class of the certificate that the entries were got with, or the lowest if there were several.
    pub fn certificate_class(&self) -> i16 {
        self.entries().map(|granted| granted.certificate.class).min().unwrap_or_default()
    }

    /// The SHA-256 of the latest certificate of the highest class. An imported token has none, nor has one that
    /// was got with a key or in a sign-in.
    pub fn holder(&self) -> Option<[u8; 32]> {
        self.entries().max_by_key(|granted| granted.certificate.class)?.certificate.sha256
    }

    /// Finds the providers whose entries are used here, but are not yet recorded as introspected. Gives the position of
    /// each one's first entry.
    pub(super) fn not_yet_introspected(&self) -> BTreeSet<i32> {
        let new = self.used_entries().filter(|granted| !granted.introspected.load(Relaxed));
        new.map(|granted| granted.first_of_provider).collect()
    }

    /// Sets `introspected` on all entries of the providers whose first entries are at `positions`.
    pub(super) fn set_introspected(&self, positions: &BTreeSet<i32>) {
        for granted in self.token.entries.iter().filter(|it| positions.contains(&it.first_of_provider)) {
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

    /// Describes this use of the token for the `Meter`. The view must have met `requirement`.
    pub(super) fn call(&self, requirement: &Requirement, now: DateTime<Tz>) -> Call {
        let (named, mode) = match requirement {
            Requirement::Covers(request) => (Some(&request.id), ChargeMode::First),
            _ => (None, if self.required.is_empty() { ChargeMode::Any } else { ChargeMode::All }),
        };
        let entry = |(place, granted): (usize, &GrantedEntry)| CalledEntry {
            id: named.unwrap_or(&granted.entry.id).clone(),
            pattern: named.filter(|named| **named != granted.entry.id).map(|_| granted.entry.id.clone()),
            delegator: self.delegators.get(&place).cloned(),
            quotas: self.binding_quotas(place, granted).copied().collect(),
            is_asked_for: self.required.is_empty() || self.required.binary_search(&place).is_ok(),
        };
        let consumer = self.entries().next().map_or_else(Arc::default, |it| it.certificate.consumer.clone());
        Call { consumer, entries: self.at(&self.shown).map(entry).collect(), mode, now }
    }

    /// Takes in the `Meter`'s answer: keeps what is left of each entry's quotas, and hides the entries that it left out.
    pub(super) fn apply_quotas(&mut self, by_entry: QuotasByEntry) {
        for (place, quotas) in std::mem::take(&mut self.shown).into_iter().zip(by_entry) {
            self.shown.extend(quotas.as_ref().map(|_| place));
            self.quotas.extend(quotas.filter(|quotas| !quotas.is_empty()).map(|quotas| (place, quotas)));
        }
    }

    /// Gives the sorted indexes of the shown entries that equal those `asked` for, or an error if one has no equal.
    fn equal_to(&self, asked: &[Entry]) -> Result<Vec<usize>> {
        let granted: HashMap<&Entry, usize> =
            self.at(&self.shown).map(|(place, it)| (&*it.entry, place)).collect();
        let find = |asked: &Entry| {
            let message =
                "the token holds no entry equal to this one; send an entry just as it was asked for";
            granted.get(asked).copied().ok_or_else(|| Error::forbidden(message).with_input(asked.id.as_str()))
        };
        Ok(asked.iter().map(find).collect::<Result<BTreeSet<_>>>()?.into_iter().collect())
    }

    /// Gives the indexes of the entries that cover `request`, up to the first that has no quota. A later entry is used
    /// only once the quotas of those before it are spent.
    fn covering(&self, request: &DataRequest) -> Result<Vec<usize>> {
        let (mut message, mut places) = (
            "no entry of the token covers this id, api, method and scope, with this environment and body",
            Vec::new(),
        );
        for (place, granted) in
            self.at(&self.shown).filter(|(_, granted)| request.is_covered_by(&granted.entry))
        {
            if request.refuses_constraints && granted.constraints().is_some_and(|it| it.get() != "{}") {
                message = "the token's access has constraints, which this server cannot enforce; \
                           ask the provider for access without them";
                continue;
            }
            if request.certificate.is_none() || request.certificate == granted.certificate.sha256 {
                places.push(place);
                if self.binding_quotas(place, granted).next().is_none() {
                    break;
                }
            }
            message = match self.credential() {
                Credential::Certificate => {
                    "the token got this access with another certificate; use it with that one"
                }
                _ => {
                    "the token was got without a certificate, and this server checks one; get a token with yours"
                }
            };
        }
        if places.is_empty() { Err(Error::forbidden(message)) } else { Ok(places) }
    }
}
