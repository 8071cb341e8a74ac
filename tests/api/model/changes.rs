//! Operations on what decisions rest on.

use reqwest::Method;
use serde_json::json;

use super::run::{CONSUMERS, Run, Who};
use super::team::{TO_APPROVE, TO_EDIT};
use super::world::{AccessPolicy, Certificate, Condition, Delegation, Effect, Rule};

const POLICIES: &str = "/dx/apd/acl/v1/policies";
const REQUESTS: &str = "/dx/apd/acl/v1/policies/requests";
const DELEGATIONS: &str = "/dx/apd/acl/v1/delegations";

impl Run<'_> {
    fn rule(&mut self) -> Rule {
        use Effect::{Allow, Deny, Price};
        let effect = self.pick(&[
            Allow(900),
            Allow(900),
            Allow(7200),
            Allow(86_400),
            Allow(86_400),
            Price,
            Deny,
            Deny,
        ]);
        let wanted = self.pick(&[true, false]);
        let condition = match self.below(8) {
            0 | 1 => Condition::Api(self.below(2), wanted),
            2 => Condition::InGroup(wanted),
            3 => Condition::HighClass(wanted),
            4 | 5 => Condition::TokensAtLeast(1 + self.below(5), wanted),
            _ => Condition::Always,
        };
        let resource = self.resource(&["cctv", "cctv*", "ward/1", "ward/*", "*", "*"]);
        Rule { consumer: self.pick(&[None, None, None, Some(0), Some(1)]), resource, effect, condition }
    }

    fn text(&mut self, Rule { consumer, resource, effect, condition }: &Rule) -> String {
        let consumer = consumer.map_or("all".into(), |consumer| self.email(consumer));
        let head = match effect {
            Effect::Allow(seconds) => format!("can access {resource} for {seconds} seconds"),
            Effect::Price => format!("can access {resource} @ 5 INR"),
            Effect::Deny => format!("can not access {resource}"),
        };
        let (test, wanted) = match *condition {
            Condition::Always => return format!("{consumer} {head}"),
            Condition::Api(api, wanted) => (format!("api = \"{}\"", self.spelling(api)), wanted),
            Condition::InGroup(wanted) => ("consumer-in-group(\u{e9}quipe)".into(), wanted),
            Condition::HighClass(wanted) => ("cert.class >= 3".into(), wanted),
            Condition::TokensAtLeast(limit, wanted) => (format!("tokens_per_day >= {limit}"), wanted),
        };
        format!("{consumer} {head} if {}{test}", if wanted { "" } else { "not " })
    }

    pub async fn set_policy(&mut self, provider: usize, route: &str) {
        let rules = Vec::from_iter((0..=self.below(5)).map(|_| self.rule()));
        let policy = Vec::from_iter(rules.iter().map(|rule| self.text(rule))).join("; ");
        self.for_provider(provider, TO_EDIT, (Method::POST, route), json!({ "policy": policy })).await.ok();
        let old = self.world.rules[provider].clone();
        self.world.rules[provider] =
            if route == "acl/append" { [old.clone(), rules].concat() } else { rules };
        self.world.previous_rules[provider] = Some(old).filter(|old| !old.is_empty());
    }

    pub async fn revert(&mut self, provider: usize) {
        let previous = self.world.previous_rules[provider].take();
        self.for_provider(provider, TO_EDIT, (Method::POST, "acl/revert"), json!({}))
            .await
            .expect(if previous.is_some() { 200 } else { 400 });
        previous.into_iter().for_each(|rules| self.world.rules[provider] = rules);
    }

    pub async fn change_membership(&mut self, provider: usize) {
        let (consumer, group) = (self.below(CONSUMERS), self.pick(&["\u{e9}quipe", "E\u{301}quipe"]));
        let was_member = self.world.members.remove(&(provider, consumer));
        if !was_member {
            self.world.members.insert((provider, consumer));
        }
        let body = json!({"consumer": self.email(consumer), "group": group, "valid-till": 24});
        let route = if was_member { "group/delete" } else { "group/add" };
        self.for_provider(provider, TO_EDIT, (Method::POST, route), body).await.ok();
    }

    /// Unasked, or on a request.
    pub async fn give_access(&mut self, provider: usize) {
        let (consumer, resource) =
            (self.below(CONSUMERS), self.resource(&["cctv", "ward", "ward", "ward/1", "ward/2"]));
        let (is_group, constraint) = (self.below(4) > 0, self.below(2) as u64);
        let (item, kind) =
            (self.id(provider, &resource), if is_group { "RESOURCE_GROUP" } else { "RESOURCE" });
        let held = self.world.access_policy(provider, consumer, &resource);
        let is_held = held.is_some_and(|held| self.world.access_policies[held].resource == resource);
        let constraints = json!({ "kind": constraint });
        let reply = if is_held || self.below(2) == 0 {
            let policy = json!({"userEmail": self.email(consumer), "itemId": item, "itemType": kind, "constraints": constraints});
            self.for_provider(provider, TO_APPROVE, (Method::POST, POLICIES), json!({ "request": [policy] }))
                .await
        } else {
            let holder = Who::Holder(self.credential(consumer));
            let asked = self.post(holder, REQUESTS, json!({"itemId": item, "itemType": kind})).await.ok();
            let grant = json!({"requestId": asked["results"][0]["id"], "status": "granted", "constraints": constraints});
            self.for_provider(provider, TO_APPROVE, (Method::PUT, REQUESTS), grant).await
        };
        let reply = reply.expect(if is_held { 409 } else { 200 }).json();
        if let Some(id) = reply["results"][0]["id"].as_str().map(str::to_owned) {
            let policy =
                AccessPolicy { id, provider, consumer, resource, is_group, constraint, is_deleted: false };
            self.world.access_policies.push(policy);
        }
    }

    pub async fn delete_access_policy(&mut self) {
        let index = self.below(self.world.access_policies.len() + 1);
        let Some(policy) = self.world.access_policies.get_mut(index) else { return };
        let (provider, body) = (policy.provider, json!({ "id": policy.id }));
        let status = if std::mem::replace(&mut policy.is_deleted, true) { 400 } else { 200 };
        self.for_provider(provider, TO_APPROVE, (Method::DELETE, POLICIES), body).await.expect(status);
    }

    pub async fn delegate(&mut self) {
        let certificate = self.certificate(|_| true);
        let Certificate { owner, is_restricted, .. } = self.world.certificates[certificate];
        let delegate = (owner + 1 + self.below(CONSUMERS - 1)) % CONSUMERS;
        let earlier = self.world.delegation_between(owner, delegate);
        let status = match earlier {
            _ if is_restricted => 403,
            Some(earlier) if self.world.delegation_holds(earlier) => 409,
            _ => 200,
        };
        let body = json!({"email": self.email(delegate), "role": "consumer"});
        let reply = self.post(Who::Holder(certificate), DELEGATIONS, body).await.expect(status).json();
        if let Some(id) = reply["results"][0]["id"].as_str().map(str::to_owned) {
            earlier.into_iter().for_each(|earlier| self.world.delegations[earlier].is_deleted = true);
            self.world.delegations.push(Delegation { id, certificate, delegate, is_deleted: false });
        }
    }

    pub async fn delete_delegation(&mut self) {
        let index = self.below(self.world.delegations.len() + 1);
        let Some(delegation) = self.world.delegations.get_mut(index) else { return };
        let (delegate, body) = (delegation.delegate, json!({ "id": delegation.id }));
        let status = if std::mem::replace(&mut delegation.is_deleted, true) { 404 } else { 200 };
        let party = self.pick(&[delegate, self.world.delegator(index)]);
        let who = Who::Holder(self.certificate(|it| it.owner == party));
        self.call(who, Method::DELETE, DELEGATIONS, &[], body).await.expect(status);
    }

    /// Its holder gets another like it.
    pub async fn revoke_certificate(&mut self) {
        let certificate = self.certificate(|_| true);
        let body = json!({ "serial": self.party(certificate).serial() });
        self.post(Who::Holder(certificate), "/ca/v1/revoke", body).await.ok();
        self.issue(self.world.certificates[certificate].clone());
        self.world.certificates[certificate].is_revoked = true;
        self.world.end_keys_made_by(certificate);
        let request = json!({ "request": self.id(0, "rs.city.example/cctv") });
        assert_ne!(self.post(Who::Holder(certificate), "token", request).await.status, 200);
    }
}
