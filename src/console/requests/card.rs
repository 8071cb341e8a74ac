//! A request or an access policy, as the page shows it.

use chrono::{DateTime, Utc};
use serde_json::value::RawValue;
use serde_json::{Map, Value};
use uuid::Uuid;

use crate::apd::{AccessPolicy, AccessRequest, ItemType, Party, PolicyStatus, ProviderNotes, RequestStatus};
use crate::console::words;

pub(super) struct Card {
    pub id: Uuid,
    /// The other side's e-mail address and name.
    pub party: (String, String),
    pub item: String,
    pub is_group: bool,
    /// The status as a word, and the CSS class of its badge.
    pub status: (&'static str, &'static str),
    pub is_pending: bool,
    pub is_active: bool,
    /// Whether it asks for more time or quota on access that is held.
    pub is_renewal: bool,
    /// How it began ("Asked" or "Given"), and when.
    pub began: (&'static str, DateTime<Utc>),
    pub expiry: Option<DateTime<Utc>>,
    /// What the consumer said, and the provider's terms: label and text.
    pub details: Vec<(String, String)>,
    pub acted_by: Option<String>,
    pub is_self_granted: bool,
}

impl Card {
    pub fn of_request(request: AccessRequest, as_provider: bool) -> Self {
        Self {
            id: request.id,
            party: party(if as_provider { request.parties.consumer } else { request.parties.provider }),
            item: item(&request.item_id, as_provider),
            is_group: request.item_type == ItemType::ResourceGroup,
            status: match request.status {
                RequestStatus::Pending => ("Waiting", "warn"),
                RequestStatus::Granted => ("Granted", "good"),
                RequestStatus::Rejected => ("Rejected", "bad"),
                RequestStatus::Withdrawn => ("Withdrawn", "plain"),
            },
            is_pending: request.status == RequestStatus::Pending,
            is_active: false,
            is_renewal: request.renewal,
            began: ("Asked", request.created_at.and_utc()),
            expiry: request.expiry_at.map(|at| at.and_utc()),
            details: information(&request.additional_info)
                .chain(request.constraints.as_deref().and_then(constraints))
                .chain(quota(request.quota))
                .chain(notes(request.notes))
                .collect(),
            acted_by: request.acted_by,
            is_self_granted: false,
        }
    }

    pub fn of_policy(policy: AccessPolicy, as_provider: bool) -> Self {
        Self {
            id: policy.id,
            party: party(if as_provider { policy.parties.consumer } else { policy.parties.provider }),
            item: item(&policy.item_id, as_provider),
            is_group: policy.item_type == ItemType::ResourceGroup,
            status: match policy.status {
                PolicyStatus::Active => ("Active", "good"),
                PolicyStatus::Deleted => ("Revoked", "bad"),
                PolicyStatus::Expired => ("Expired", "plain"),
            },
            is_pending: false,
            is_renewal: false,
            is_active: policy.status == PolicyStatus::Active,
            began: ("Given", policy.created_at.and_utc()),
            expiry: Some(policy.expiry_at.and_utc()).filter(|_| policy.status != PolicyStatus::Deleted),
            details: policy
                .additional_info
                .as_deref()
                .into_iter()
                .flat_map(information)
                .chain(constraints(&policy.constraints))
                .chain(quota(policy.quota))
                .chain(notes(policy.notes))
                .collect(),
            acted_by: policy.acted_by,
            is_self_granted: policy.self_granted,
        }
    }
}

/// Returns a party's e-mail address and name. The address is shown first, since the name in a certificate is whatever
/// its holder asked for.
fn party(Party { email, name, .. }: Party) -> (String, String) {
    let name = name.map(|name| format!("{} {}", name.first_name, name.last_name).trim().to_owned());
    let name = name.filter(|name| Some(name) != email.as_ref()).unwrap_or_default();
    (email.unwrap_or_else(|| "A provider who has not signed in yet".into()), name)
}

/// The id as it is shown: short for its provider, but whole for a consumer, who needs it to ask for tokens.
fn item(id: &str, as_provider: bool) -> String {
    if as_provider { words::short_id(id) } else { id }.to_owned()
}

fn information(json: &RawValue) -> impl Iterator<Item = (String, String)> + use<> {
    let said: Map<String, Value> = serde_json::from_str(json.get()).unwrap_or_default();
    said.into_iter()
        .map(|(key, value)| (key, value.as_str().map_or_else(|| value.to_string(), str::to_owned)))
}

fn notes(notes: ProviderNotes) -> impl Iterator<Item = (String, String)> {
    let labelled = [("feedback", notes.feedback_to_consumer), ("private comment", notes.provider_comment)];
    labelled
        .into_iter()
        .filter_map(|(label, text)| Some((label.into(), text.filter(|text| !text.is_empty())?)))
}

fn constraints(json: &RawValue) -> Option<(String, String)> {
    (json.get() != "{}").then(|| ("constraints".into(), json.get().into()))
}

fn quota(text: Option<String>) -> Option<(String, String)> {
    text.map(|text| ("quota".into(), text))
}
