//! A granted token: the reply to its consumer, and what is stored of it.

use std::collections::{BTreeMap, BTreeSet};

use chrono::{DateTime, Utc};
use serde::Serialize;
use utoipa::ToSchema;
use uuid::Uuid;

use super::secret::{ServerToken, Token, TokenHash};
use super::stored::StoredToken;
use crate::decision::{DecisionRequest, Entry, Grant};
use crate::names::ProviderId;
use crate::usage::CarriedQuota;

#[derive(Serialize, ToSchema)]
#[serde(rename_all = "kebab-case")]
pub struct IssuedToken {
    pub token: Token,
    /// `IUDX`, or `DATASETU` on a server that is set to issue those.
    token_type: &'static str,
    /// Seconds.
    pub expires_in: i64,
    /// For each host: `true` if it is the only one, else the server token to show there.
    server_token: BTreeMap<String, ServerTokenField>,
}

#[derive(Serialize, ToSchema)]
#[serde(untagged)]
#[schema(as = ServerPass)]
enum ServerTokenField {
    OnlyServer(bool),
    Token(ServerToken),
}

/// What a grant adds to `token_entries`.
pub(super) struct NewToken {
    pub grant: Grant,
    pub hash: TokenHash,
    pub is_signed: bool,
    pub issued_at: DateTime<Utc>,
    pub expires_at: DateTime<Utc>,
    /// The position of the grant's first entry in the token. It is above 0 if the grant extends an existing token.
    pub first_position: i32,
    /// For each entry, whether it is its provider's first in the token.
    is_first_of_provider: Vec<bool>,
    /// Each entry's quotas, as they are stored.
    quotas: Vec<Option<String>>,
    /// The hash of each host's server token. It is empty if all the token's entries are on one host.
    pub server_tokens: BTreeMap<String, TokenHash>,
    pub ip: String,
    pub location: Option<String>,
}

pub(super) struct NewRow<'a> {
    pub token: &'a NewToken,
    pub request: &'a DecisionRequest,
    pub entry: &'a Entry,
    pub details: &'a str,
    pub quotas: Option<&'a str>,
    pub position: i32,
    pub is_first_of_provider: bool,
    pub access_policy: Option<Uuid>,
}

impl NewToken {
    /// Turns a grant into the rows of a new token, or into more rows of an `existing` one. Also gives the reply.
    pub fn new(
        grant: Grant,
        token: Token,
        hash: TokenHash,
        token_type: &'static str,
        existing: Option<&StoredToken>,
    ) -> (Self, IssuedToken) {
        let (request, now) = (grant.request(), grant.request().now.to_utc());
        let earlier = || existing.into_iter().flat_map(|token| &token.entries).map(|granted| &*granted.entry);
        let hosts: BTreeSet<&str> = earlier().chain(&request.entries).map(|entry| entry.id.host()).collect();
        let (mut server_token, mut server_tokens) = (BTreeMap::new(), BTreeMap::new());
        let withheld = existing.map(|token| withheld_hosts(token, request)).unwrap_or_default();
        for host in &hosts {
            if hosts.len() == 1 {
                server_token.insert(host.to_string(), ServerTokenField::OnlyServer(true));
                continue;
            }
            let (minted, kept) = (ServerToken::mint(host), withheld.get(host));
            server_tokens.insert(host.to_string(), kept.copied().flatten().unwrap_or_else(|| minted.hash()));
            if kept.is_none() {
                server_token.insert(host.to_string(), ServerTokenField::Token(minted));
            }
        }
        let mut providers: BTreeSet<&ProviderId> = earlier().map(|entry| entry.id.provider()).collect();
        let expires_at =
            existing.map_or(grant.expires_at(), |token| token.expires_at.min(grant.expires_at()));
        let new = Self {
            hash,
            is_signed: token.is_signed(),
            issued_at: existing.map_or(now, |token| token.issued_at),
            expires_at,
            first_position: existing.map_or(0, |token| token.next_position),
            is_first_of_provider: request
                .entries
                .iter()
                .map(|entry| providers.insert(entry.id.provider()))
                .collect(),
            quotas: grant.quotas().iter().map(|quotas| CarriedQuota::to_stored(quotas)).collect(),
            server_tokens,
            ip: request.requester.ip.to_string(),
            location: request.requester.stored_location(),
            grant,
        };
        let expires_in = (expires_at - now).num_seconds();
        (new, IssuedToken { token, token_type, expires_in, server_token })
    }

    pub fn is_extension(&self) -> bool {
        self.first_position > 0
    }

    pub fn quotas_bytes(&self) -> usize {
        self.quotas.iter().flatten().map(String::len).sum()
    }

    pub fn rows(&self) -> impl Iterator<Item = NewRow<'_>> {
        let request = self.grant.request();
        let terms =
            self.is_first_of_provider.iter().zip(self.grant.access_policies()).zip(self.first_position..);
        request.entries.iter().zip(&request.stored_details).zip(&self.quotas).zip(terms).map(
            move |(((entry, details), quotas), ((&is_first_of_provider, &access_policy), position))| NewRow {
                token: self,
                request,
                entry,
                details,
                quotas: quotas.as_deref(),
                position,
                is_first_of_provider,
                access_policy,
            },
        )
    }
}

/// Finds the hosts of the token whose server tokens the requester must not be given, because its certificate's
/// `can-access` does not cover an entry there. Each keeps the server token that it has. Hosts that the request itself
/// names are left out.
fn withheld_hosts<'a>(
    token: &'a StoredToken,
    request: &DecisionRequest,
) -> BTreeMap<&'a str, Option<TokenHash>> {
    let outside =
        token.entries.iter().filter(|granted| !request.requester.caller.may_access(&granted.entry.id));
    let mut hosts =
        BTreeMap::from_iter(outside.map(|granted| (granted.entry.id.host(), granted.server_token())));
    for entry in &request.entries {
        hosts.remove(entry.id.host());
    }
    hosts
}
