//! What the AAA server knows of its users.

use std::collections::BTreeSet;

use reqwest::StatusCode;
use serde_json::Value;
use uuid::Uuid;

use super::clients::Deployment;
use crate::apd::party::PersonName;
use crate::apd::role::Role;
use crate::names::{Email, Host};
use crate::support::error::Result;

impl Deployment {
    /// A user's e-mail address and name, or `None` if the AAA server knows no such user in that role.
    pub(in crate::apd) async fn find_user(
        &self,
        user: Uuid,
        role: Role,
        server: &Host,
    ) -> Result<Option<(Email, PersonName)>> {
        let found = self.ask_about("/user/search", user, role, server).await?;
        let text = |pointer| found.pointer(pointer).and_then(Value::as_str).unwrap_or_default();
        if text("/type") != "urn:dx:as:Success" {
            return Ok(None);
        }
        let first_name = text("/results/name/firstName").into();
        let name = PersonName { first_name, last_name: text("/results/name/lastName").into() };
        Ok(Email::parse(text("/results/email")).ok().map(|email| (email, name)))
    }

    pub(in crate::apd) async fn find_delegates(&self, owner: Uuid, server: &Host) -> Result<BTreeSet<Email>> {
        let found = self.ask_about("/delegations/emails", owner, Role::Provider, server).await?;
        let listed = found.pointer("/results/delegateEmails").and_then(Value::as_array).into_iter().flatten();
        Ok(listed.filter_map(|email| email.as_str()?.parse().ok()).collect())
    }

    /// The reply, or `null` if its status says that there is nothing to tell.
    async fn ask_about(&self, path: &str, user: Uuid, role: Role, server: &Host) -> Result<Value> {
        let (user, role) = (user.to_string(), role.to_string());
        let query = [("userId", user.as_str()), ("role", role.as_str()), ("resourceServer", server.as_str())];
        let (status, reply) = self.aaa.get(path, &query, self.credentials.clone()).await?;
        let trouble = match status {
            StatusCode::NOT_FOUND => return Ok(Value::Null),
            // The query is sound, so 400 is about a credential of the wrong form.
            StatusCode::BAD_REQUEST | StatusCode::UNAUTHORIZED | StatusCode::FORBIDDEN => {
                "; check apd.client_id and apd.client_secret"
            }
            _ if !status.is_success() => "; check apd.aaa_url",
            _ if !reply.is_object() => " with no JSON object",
            _ => return Ok(reply),
        };
        Err(self.aaa.unavailable(format_args!("{path} answered {status}{trouble}")))
    }
}
