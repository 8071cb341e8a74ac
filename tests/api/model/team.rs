//! Members. The consumers are also the people who join the providers' teams, and make some of the providers' changes.

use reqwest::Method;
use serde_json::{Value, json};

use super::run::{CONSUMERS, Run, Who};
use crate::support::Reply;

const ROLES: [&str; 4] = ["viewer", "approver", "editor", "owner"];

pub const TO_READ: &[&str] = &["viewer", "editor", "owner"];
pub const TO_APPROVE: &[&str] = &["approver", "editor", "owner"];
pub const TO_EDIT: &[&str] = &["editor", "owner"];
const TO_CHANGE_THE_TEAM: &[&str] = &["owner"];

impl Run<'_> {
    /// Makes a provider's call. Half the time someone else tries first, with any credential. If the model does not let
    /// them, they must be refused with no effect, and the provider then makes the call itself.
    pub async fn for_provider(
        &mut self,
        provider: usize,
        roles: &[&str],
        (method, path): (Method, &str),
        body: Value,
    ) -> Reply {
        if self.below(2) == 0 {
            let person = self.below(CONSUMERS);
            let credential = self.credential(person);
            let is_plain =
                !self.world.is_key(credential) && !self.world.certificates[credential].is_restricted;
            let role = self.world.team.get(&(provider, person)).copied().filter(|_| is_plain);
            let headers = [("on-behalf-of", self.provider_email(provider))];
            let reply =
                self.call(Who::Holder(credential), method.clone(), path, &headers, body.clone()).await;
            if role.is_some_and(|role| roles.contains(&role)) {
                self.world.calls_by_members += 1;
                return reply;
            }
            reply.expect(if role.is_some() && path.starts_with("/dx/") { 401 } else { 403 });
        }
        self.call(Who::Provider(provider), method, path, &[], body).await
    }

    /// Gives someone a role, or removes them, and then compares the team with the model's.
    pub async fn change_team(&mut self, provider: usize) {
        let (person, role) = (self.below(CONSUMERS), self.pick(&ROLES));
        let email = self.email(person);
        if self.below(4) > 0 {
            let body = json!({"email": email, "role": role});
            self.for_provider(provider, TO_CHANGE_THE_TEAM, (Method::POST, "team/add"), body).await.ok();
            self.world.team.insert((provider, person), role);
        } else {
            let own = Who::Holder(self.certificate(|it| it.owner == person && !it.is_restricted));
            let (who, refusal) = self.pick(&[(own, 403), (Who::Provider(provider), 400)]);
            let headers = [("on-behalf-of", self.provider_email(provider))];
            let reply =
                self.call(who, Method::POST, "team/remove", &headers, json!({ "email": email })).await;
            reply.expect(if self.world.team.remove(&(provider, person)).is_some() { 200 } else { refusal });
        }
        let listed = self.for_provider(provider, TO_READ, (Method::POST, "team"), json!({})).await.ok();
        let members = self.world.team.iter().filter(|((team, _), _)| *team == provider);
        assert_eq!(
            Vec::from_iter(
                listed["members"].as_array().unwrap().iter().map(|it| json!([it["email"], it["role"]]))
            ),
            Vec::from_iter(members.map(|((_, person), role)| json!([self.email(*person), role])))
        );
    }
}
