//! Tokens that end, and records that may come after that.

use chrono::{Datelike, Days, Utc};
use reqwest::Method;
use serde_json::json;

use super::world::{At, End, Use};
use super::{DELEGATIONS, NAMES, PEOPLE, Run};
use crate::model::checks::hash;
use crate::model::world::matches;
use crate::support::Reply;

impl Run<'_> {
    /// A token is revoked, or turns out to have lived for two hours around this time yesterday.
    pub(super) async fn end_token(&mut self) {
        let place = self.below(self.world.tokens.len());
        let (token, end) = (self.world.tokens.remove(place), self.pick(&[End::Yesterday, End::Today]));
        // A token that has outlived its delegation cannot have expired before that.
        let end = if token.is_former_delegates { End::Today } else { end };
        if end == End::Yesterday {
            let life = "granted_at = now() - interval '25 hours', expires_at = now() - interval '23 hours'";
            let hash = hash(&token.text);
            self.nodes[0]
                .sql(&format!("UPDATE token_entries SET {life} WHERE token_hash = '\\x{hash}'"))
                .await;
        } else {
            let holder = self.pick(&self.people[token.people[0]].clone());
            holder.post("token/revoke", json!({ "tokens": [token.text] })).await.ok();
        }
        self.any_server().introspects(&token.text).await.expect(403);
        self.world.ended.push((token, end));
    }

    pub(super) async fn appoint(&mut self, delegate: usize) {
        let delegation = json!({"email": self.email(delegate), "role": "consumer"});
        let id = self.people[0][0].post(DELEGATIONS, delegation).await.ok()["results"][0].take();
        self.delegations.insert(delegate, id);
    }

    /// A delegation is deleted, and a new one takes its place.
    pub(super) async fn replace_delegation(&mut self) {
        let delegate = 1 + self.below(PEOPLE - 1);
        let party = self.pick(&[0, delegate]);
        let request = self.pick(&self.people[party].clone()).request(Method::DELETE, DELEGATIONS);
        Reply::to(request.json(&self.delegations[&delegate])).await.ok();
        self.world.end_delegation(delegate);
        self.appoint(delegate).await;
    }

    /// Sent to both nodes at once, and counted once. Nobody has a second delegator, so whom it names changes nothing.
    pub(super) async fn report(&mut self, step: usize) {
        let (consumer, resource, named) =
            (self.below(PEOPLE), self.pick(&NAMES), self.pick(&[None, Some(0), Some(1)]));
        let (calls, bytes) = (self.below(3) as u64, self.below(10) as u64);
        let earlier_this_month = if (2..28).contains(&Utc::now().day()) { At::Yesterday } else { At::Now };
        let at = self.pick(&[None, Some(At::Now), Some(earlier_this_month)]);
        let is_past = at == Some(At::Yesterday);
        let record = json!({
            "consumer": self.email(consumer), "id": self.id(resource), "calls": calls, "bytes": bytes,
            "at": at.map(|_| Utc::now() - Days::new(is_past.into())),
            "on-behalf-of": named.map(|person| self.email(person)),
        });
        let batch = json!({"batch": format!("{} {step}", self.email(0)), "records": [record]});
        let [one, other] = self.server.each_ref().map(|server| server.post("usage/report", batch.clone()));
        let (one, other) = tokio::join!(one, other);
        assert_eq!([one.status, other.status], [200, 200]);

        let spenders = self.world.spenders(consumer, resource, at);
        let is_live = self.world.tokens.iter().any(|token| {
            token.people == [consumer, 0] && token.entries.iter().any(|(held, _)| matches(held, resource))
        });
        self.late_reports += usize::from(spenders == Some(vec![consumer, 0]) && !is_live);
        let (spends, people) = (spenders.is_some(), spenders.unwrap_or(vec![consumer]));
        self.world.uses.push(Use { people, spends, resource, calls, bytes, is_past });
    }
}
