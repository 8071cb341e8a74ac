//! What the forms of the Requests page do.

use serde_json::{Map, Value};

use crate::apd::{
    ById, DecisionStatus, Expiry, ItemId, ItemType, NewPolicies, NewPolicy, NewRequest, PolicyChange,
    RequestDecision,
};
use crate::api;
use crate::change::GrantOutcome;
use crate::console::context::PageContext;
use crate::console::form::{FormData, out_of_date};
use crate::names::{ProviderId, ResourceId};
use crate::support::clock;
use crate::support::error::{Error, Result};

pub(super) async fn perform(cx: &PageContext) -> Result<GrantOutcome> {
    let (actor, apd, form, now) = (&cx.actor().await?, &cx.app.apd, &cx.posted, cx.now);
    let item_type = if form.get("reach") == "group" { ItemType::ResourceGroup } else { ItemType::Resource };
    match cx.action() {
        action @ ("grant" | "reject") => {
            let decision = RequestDecision {
                request_id: form.hidden("id")?,
                status: if action == "grant" { DecisionStatus::Granted } else { DecisionStatus::Rejected },
                expiry_at: expiry(cx, "expiryAt")?,
                quota: form.filled("quota").map(Into::into),
                constraints: constraints(form)?,
                provider_comment: None,
                feedback_to_consumer: None,
            };
            cx.app.changes.answer_request(actor, decision.into(), now).await
        }
        "give" => {
            let policy = NewPolicy {
                user_email: form.read("userEmail")?,
                item_id: own_item(cx)?,
                item_type,
                expiry_time: expiry(cx, "expiryTime")?,
                quota: form.filled("quota").map(Into::into),
                constraints: constraints(form)?,
                provider_comment: None,
                feedback_to_consumer: None,
                additional_info: None,
            };
            let created =
                cx.app.changes.grant(actor, NewPolicies { request: vec![policy] }.into(), now).await;
            created.map_err(|error| Error { message: error.message.replace("request[0]: ", ""), ..error })
        }
        "ask" | "renew" => {
            let purpose =
                form.filled("purpose").map(|text| Map::from_iter([("purpose".into(), text.into())]));
            let item_id = form.read("itemId")?;
            let request = NewRequest {
                item_id,
                item_type,
                additional_info: purpose,
                renewal: (cx.action() == "renew").then_some(true),
            };
            apd.request_access(actor, request.into(), now).await.map(GrantOutcome::Done)
        }
        "withdraw" => {
            apd.withdraw(actor, ById { id: form.hidden("id")? }.into(), now).await.map(GrantOutcome::Done)
        }
        "change-grant" => {
            let change = PolicyChange {
                id: form.hidden("id")?,
                expiry_time: expiry(cx, "expiryTime")?,
                quota: form.filled("quota").map(|text| Some(text.into())),
                constraints: constraints(form)?.map(Some),
            };
            cx.app.changes.change_grant(actor, change.into(), now).await
        }
        "end" => cx.app.changes.end_grant(actor, ById { id: form.hidden("id")? }.into(), now).await,
        _ => Err(out_of_date()),
    }
}

/// The last second of the chosen day.
fn expiry(cx: &PageContext, field: &str) -> Result<Option<Expiry>> {
    Ok(cx.posted.day(field)?.map(|day| Expiry(clock::end_of(day, cx.app.config.timezone))))
}

fn constraints(form: &FormData) -> Result<Option<Map<String, Value>>> {
    let read = form.filled("constraints").map(|text| api::parse_json(text.as_bytes())).transpose();
    read.map_err(|error| Error::bad_input(error.message.replace("the body", "this")).context("constraints"))
}

fn own_item(cx: &PageContext) -> Result<ItemId> {
    let typed = cx.posted.get("itemId");
    let owner = ProviderId::of(cx.acting.named.as_ref().unwrap_or(cx.email()));
    let item: Result<_> = typed.parse().or_else(|_| ResourceId::parse_own(&owner, typed)?.as_str().parse());
    item.map_err(|error| error.context("itemId"))
}
