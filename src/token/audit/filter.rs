//! Which tokens a part of the audit shows.

use crate::decision::Entry;
use crate::names::Side;

impl<'a> Side<'a> {
    /// Picks the opening rows `e` of this side, with the value for `$1`.
    pub(super) fn condition(self) -> (&'static str, &'a str) {
        match self {
            Self::Consumer(consumer) => ("e.consumer = $1 AND e.position = 0", consumer.as_str()),
            Self::Provider(provider) => ("e.provider = $1 AND e.opens_part", provider.as_str()),
        }
    }

    pub(in crate::token) fn sees(self, entry: &Entry) -> bool {
        match self {
            Self::Consumer(_) => true,
            Self::Provider(provider) => entry.id.provider() == provider,
        }
    }
}

#[derive(Clone, Copy, Default, PartialEq)]
pub enum TokenState {
    #[default]
    Any,
    Live,
    /// By its consumer or provider; not those that were revoked with a certificate, policy or delegation.
    Revoked,
}

#[derive(Clone, Copy, Default)]
pub struct TokenSearch<'a> {
    /// Part of the consumer's address or of a resource, or the start of the hash; in any case.
    pub text: &'a str,
    pub state: TokenState,
}

impl TokenSearch<'_> {
    /// Conditions on the opening row `e`, given the parameters that hold the text and the time.
    pub(super) fn conditions(&self, side: Side<'_>, text: &str, now: &str) -> String {
        let state = match self.state {
            TokenState::Any => String::new(),
            TokenState::Live => format!("AND e.expires_at > {now}"),
            TokenState::Revoked => "AND (e.revoked OR e.part_revoked)".into(),
        };
        if self.text.is_empty() {
            return state;
        }
        // A provider must not learn, by searching, what else a token holds.
        let visible = if matches!(side, Side::Provider(_)) { "AND part.provider = e.provider" } else { "" };
        format!(
            "{state} AND (strpos(e.consumer, lower({text})) > 0
                 OR starts_with(encode(e.token_hash, 'hex'), lower({text}))
                 OR (SELECT bool_or(strpos(lower(part.provider || '/' || part.resource), lower({text})) > 0)
                     FROM token_entries part
                     WHERE part.token_hash = e.token_hash {visible}))"
        )
    }
}
