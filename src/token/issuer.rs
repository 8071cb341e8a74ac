//! The one way to a token: load the facts, decide, commit. If a fact has changed by the commit,
//! all three are done again.

use std::sync::Arc;
use std::time::Duration;

use super::cache::TokenCache;
use super::certificates::CertificateStore;
use super::commit::{Commit, Committer};
use super::facts::{Counts, FactLoader};
use super::new_token::{IssuedToken, NewToken};
use super::refusals::Refusals;
use super::secret::{Token, TokenHash};
use super::signed::{self, Signer};
use super::stored::StoredToken;
use crate::config::{Config, DataSetuSettings};
use crate::db::Dependencies;
use crate::decision::{
    Authorization, DecisionRequest, Grant, MAX_TOKEN_BYTES, Refusal, authorize, within_budget,
};
use crate::identity::Trust;
use crate::names::Email;
use crate::support::error::{Error, Result};
use crate::support::keyed_lock::KeyedMutex;
use crate::support::reason::Reason;
use crate::usage::Call;
use crate::work::Tasks;

/// After this many attempts, a consumer's requests stop racing each other, and go one at a time.
const CONCURRENT_ATTEMPTS: u32 = 2;
/// With the pauses between them, this many attempts take about five seconds.
const MAX_ATTEMPTS: u32 = 100;
const MAX_ENTRIES_IN_A_TOKEN: usize = 10_000;

pub struct TokenRequest {
    pub request: Arc<DecisionRequest>,
    pub format: TokenFormat,
}

pub enum TokenFormat {
    /// A plain token. If `existing` is given, the entries are added to that live token.
    Opaque { existing: Option<Token> },
    /// A JWT. If it was asked for by OAuth's `scope`, `scope_words` are the words of that which are not resource ids.
    Signed { scope_words: Option<Vec<String>> },
}

pub struct TokenIssuer {
    /// The server's name, with which every plain token begins.
    name: String,
    datasetu: DataSetuSettings,
    signer: Signer,
    facts: FactLoader,
    tokens: TokenCache,
    certificates: CertificateStore,
    committer: Committer,
    refusals: Refusals,
    contended: KeyedMutex<Email>,
}

impl TokenIssuer {
    pub fn start(config: &Config, facts: FactLoader, tokens: TokenCache, signer: Signer) -> Self {
        let FactLoader { db, log, .. } = &facts;
        Self {
            name: config.name.clone(),
            datasetu: config.datasetu.clone(),
            signer,
            tokens,
            certificates: CertificateStore::start(db, log),
            committer: Committer::start(db, log),
            refusals: Refusals::default(),
            contended: KeyedMutex::default(),
            facts,
        }
    }

    pub fn start_tasks(&self, tasks: &mut Tasks) {
        self.refusals.start_task(&self.facts.db, tasks);
    }

    /// Grants or refuses a token. Either answer is given only if, at the commit, the requester's credential has still not
    /// ended and the suspensions are unchanged.
    pub async fn issue(&self, asked: &TokenRequest) -> Result<IssuedToken> {
        match self.attempt(asked, Counts::LowerBound).await? {
            Some(issued) => Ok(issued),
            // Boxed, so that the usual request does not carry this larger future.
            None => Box::pin(self.retry(asked)).await,
        }
    }

    async fn retry(&self, asked: &TokenRequest) -> Result<IssuedToken> {
        for _ in 1..CONCURRENT_ATTEMPTS {
            if let Some(issued) = self.attempt(asked, Counts::Read).await? {
                return Ok(issued);
            }
        }
        let alone = async {
            for attempt in CONCURRENT_ATTEMPTS..MAX_ATTEMPTS {
                if let Some(issued) = self.attempt(asked, Counts::Read).await? {
                    return Ok(issued);
                }
                tokio::time::sleep(Duration::from_millis(attempt.into())).await;
            }
            Err(Error::unavailable("what the request rests on keeps changing; try again in a moment"))
        };
        self.contended.with_lock(&asked.request.requester.consumer, alone).await
    }

    /// Gives `None` if a fact changed before the commit.
    async fn attempt(&self, asked: &TokenRequest, counts: Counts) -> Result<Option<IssuedToken>> {
        let TokenRequest { request, format } = asked;
        let mut dependencies = self.facts.log.track_dependencies();
        dependencies.add([self.facts.trust.admit(&request.requester.caller, request.now.to_utc()).await?]);
        self.certificates.store(&request.requester).await?;
        let facts = self.facts.of_request(request, counts, &mut dependencies).await?;
        let limiting_providers = facts.limiting_providers();
        let existing = match format {
            TokenFormat::Opaque { existing: Some(token) } => {
                Some((token.clone(), self.tokens.stored_hash(token.hashes(self.datasetu.salt())).await?))
            }
            _ => None,
        };
        let extended =
            self.extended_token(request, existing.as_ref().map(|(_, hash)| *hash), &mut dependencies).await?;

        let shared = request.clone();
        let authorization = within_budget(move |budget| authorize(&shared, &facts, budget)).await?;
        let (Authorization { outcome, count_limits }, extended) = match (authorization, extended) {
            (authorization, Ok(extended)) => (authorization, extended),
            (Authorization { outcome: Err(Refusal::Other(error)), .. }, _) | (_, Err(error)) => {
                (error.into(), None)
            }
        };

        let outcome = match outcome {
            Ok(grant) if grant.quotas().iter().any(|quotas| !quotas.is_empty()) => {
                Box::pin(self.admit_quotas(grant, format)).await?
            }
            other => other,
        };
        let minted = match (outcome, existing) {
            (Ok(grant), Some(existing)) => Ok((existing, grant)),
            (Ok(grant), None) => {
                self.mint(&grant, format).await.map(|new| (new, grant)).map_err(Refusal::Other)
            }
            (Err(refusal), _) => Err(refusal),
        };
        let (token, answer) = match minted {
            Ok(((token, hash), grant)) => {
                let token_type = if self.datasetu.tokens { "DATASETU" } else { "IUDX" };
                let (new, issued) = NewToken::new(grant, token, hash, token_type, extended.as_deref());
                (Some(new), Ok(issued))
            }
            Err(refusal) => (None, Err(refusal)),
        };
        let since = self.facts.log.epoch();
        let preview =
            token.as_ref().and_then(|new| Some((new.hash, self.tokens.reader.shared.preview(new)?)));
        let commit =
            Commit { request: request.clone(), token, dependencies, count_limits, limiting_providers };
        if !self.committer.commit(Box::new(commit)).await? {
            return Ok(None);
        }
        // The token is cached at once, since most tokens are introspected moments later.
        if let Some((hash, stored)) = preview {
            self.tokens.insert(hash, stored, since);
        }
        answer.map(Some).map_err(|refusal| match refusal {
            Refusal::ByPolicy(error) => {
                self.refusals.keep(request);
                error
            }
            Refusal::Other(error) => error,
        })
    }

    /// Stores the resource sets that the grant's quotas name. A signed token may never be introspected, so it is refused
    /// here if any of its quotas is spent.
    async fn admit_quotas(&self, grant: Grant, format: &TokenFormat) -> Result<Result<Grant, Refusal>> {
        let meter = &self.facts.meter;
        let sets = grant.quotas().iter().flatten().map(|it| &it.quota.resources);
        meter.resource_sets().store(Vec::from_iter(sets)).await?;
        if let TokenFormat::Signed { .. } = format
            && let Err(error) = meter.charge(Call::for_grant(&grant), None).await
        {
            let is_spent = error.reason == Some(Reason::QuotaSpent);
            return if is_spent { Ok(Err(Refusal::Other(error))) } else { Err(error) };
        }
        Ok(Ok(grant))
    }

    async fn mint(&self, grant: &Grant, format: &TokenFormat) -> Result<(Token, TokenHash)> {
        let request = grant.request();
        let token = match format {
            TokenFormat::Opaque { .. } => {
                Token::mint(&self.name, (!self.datasetu.tokens).then_some(&request.requester.consumer))
            }
            TokenFormat::Signed { scope_words } => {
                // A token that cannot fit is refused before its constraints are read and it is signed.
                let details = request.stored_details.iter().zip(&request.entries);
                let entries: usize =
                    details.map(|(details, entry)| details.len() + entry.id.as_str().len()).sum();
                signed::check_size(entries + grant.constraints_bytes())?;
                let constraints = self.tokens.constraints(grant.constraints()).await?;
                signed::sign(&self.signer, grant, scope_words.as_deref(), &constraints)?
            }
        };
        let hash = token.hash();
        Ok((token, hash))
    }

    /// Reads the token that the request extends, if it names one. The inner error says why that token cannot take these
    /// entries, and the outer one is a failure to read it.
    async fn extended_token(
        &self,
        request: &DecisionRequest,
        existing: Option<TokenHash>,
        dependencies: &mut Dependencies,
    ) -> Result<Result<Option<Arc<StoredToken>>>> {
        let Some(existing) = existing else { return Ok(Ok(None)) };
        let found = self.tokens.get(&existing, dependencies).await?;
        Ok(check_extension(found, request, &self.facts.trust).map(Some))
    }
}

fn check_extension(
    token: Option<Arc<StoredToken>>,
    request: &DecisionRequest,
    trust: &Trust,
) -> Result<Arc<StoredToken>> {
    let is_own = |token: &Arc<StoredToken>| token.consumer() == request.requester.consumer.as_str();
    let token =
        token.filter(is_own).filter(|token| token.is_live(trust, request.now.to_utc())).ok_or_else(|| {
            Error::forbidden("existing-token is not a live token of yours; leave it out to get a new token")
        })?;
    if !token.may_be_extended_by(request.requester.caller.provenance()) {
        return Err(Error::forbidden(
            "existing-token joins only what certificates got, or what one API key got; leave it out to get a new token",
        ));
    }
    let revoked = token.revoking_providers();
    if let Some(entry) = request.entries.iter().find(|entry| revoked.contains(entry.id.provider())) {
        let message =
            format!("the provider of {} has revoked its part of this token; ask for a new token", entry.id);
        return Err(Error::forbidden(message).with_input(entry.id.as_str()));
    }
    if token.entries.len() + request.entries.len() > MAX_ENTRIES_IN_A_TOKEN
        || token.size as usize + request.size() > MAX_TOKEN_BYTES
    {
        return Err(Error::bad_input("a token holds 10,000 entries and 2 MiB at most; ask for a new token"));
    }
    Ok(token)
}
