//! A granted token: the reply to its consumer, and what is stored of it.

use std::collections::{BTreeMap, BTreeSet};

use chrono::{DateTime, Utc};
use serde::Serialize;
use utoipa::ToSchema;
use uuid::Uuid;

use super::hearing::Grant;
use super::stored::StoredToken;
use super::{ServerToken, Token, TokenHash};
use crate::names::ProviderId;

#[derive(Serialize, ToSchema)]
#[serde(rename_all = "kebab-case")]
#[schema(as = IssuedToken)]
pub struct Issued {
    token: Token,
    /// Always `IUDX`.
    token_type: &'static str,
    /// Seconds.
    expires_in: i64,
    /// For each host: `true` if it is the only one, else the server token to show there.
    server_token: BTreeMap<String, ServerPass>,
}

#[derive(Serialize, ToSchema)]
#[serde(untagged)]
enum ServerPass {
    OnlyServer(bool),
    Token(ServerToken),
}

/// The rows that a grant adds to `token_entries`.
pub(super) struct NewRows {
    pub grant: Grant,
    pub hash: TokenHash,
    pub issued_at: DateTime<Utc>,
    pub first_position: i32,
    /// For each entry, whether it is its provider's first in the token.
    pub opens_part: Vec<bool>,
    /// By host; empty for a token on one server.
    pub server_tokens: BTreeMap<String, TokenHash>,
    pub delegation: Option<Uuid>,
    pub ip: String,
    pub location: Option<String>,
}

/// Makes a grant into a new token, or into more of an `existing` one.
pub(super) fn prepare(
    mut grant: Grant,
    token: Token,
    existing: Option<&StoredToken>,
    delegation: Option<Uuid>,
) -> (Issued, NewRows) {
    if let Some(existing) = existing {
        grant.end_by(existing.expires_at);
    }
    let (plea, now) = (grant.plea(), grant.plea().now.to_utc());
    let earlier = || existing.into_iter().flat_map(|token| &token.entries).map(|stored| &stored.entry);
    let hosts: BTreeSet<&str> = earlier().chain(&plea.entries).map(|entry| entry.id.host()).collect();
    let (mut passes, mut server_tokens) = (BTreeMap::new(), BTreeMap::new());
    for host in &hosts {
        let pass = if hosts.len() == 1 {
            ServerPass::OnlyServer(true)
        } else {
            let server_token = ServerToken::mint(host);
            server_tokens.insert(host.to_string(), server_token.hash());
            ServerPass::Token(server_token)
        };
        passes.insert(host.to_string(), pass);
    }
    let mut providers: BTreeSet<&ProviderId> = earlier().map(|entry| entry.id.provider()).collect();
    let expires_in = (grant.expires_at() - now).num_seconds();
    let rows = NewRows {
        hash: token.hash(),
        issued_at: existing.map_or(now, |token| token.issued_at),
        first_position: existing.map_or(0, |token| token.next_position),
        opens_part: plea.entries.iter().map(|entry| providers.insert(entry.id.provider())).collect(),
        server_tokens,
        delegation,
        ip: plea.ip.to_string(),
        location: plea.stored_location(),
        grant,
    };
    (Issued { token, token_type: "IUDX", expires_in, server_token: passes }, rows)
}
