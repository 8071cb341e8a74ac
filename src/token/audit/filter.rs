//! Which tokens the audit shows to a consumer or a provider, and which match a search.

use crate::db::sql_overlaps;
use crate::decision::Entry;
use crate::names::Side;

impl<'a> Side<'a> {
    /// Gives a condition that picks one row `e` of each token that this side may see, and the value for its `$1`. That
    /// is the token's first row for a consumer. For a provider it is its own first entry, where `opens_part` is true.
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
    /// Revoked by its consumer or provider. A token that ended with a certificate, an access policy or a delegation is
    /// not included.
    Revoked,
}

#[derive(Clone, Copy, Default)]
pub struct TokenSearch<'a> {
    /// Part of the consumer's address or of a resource, an id that overlaps a resource, or the start of the hash; in any
    /// case.
    pub text: &'a str,
    pub state: TokenState,
}

impl TokenSearch<'_> {
    /// Gives further conditions on the row `e` that `Side::condition` picks. `text` and `now` are the SQL parameters,
    /// such as `$4`, that hold the search text and the time.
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
        let visible = if matches!(side, Side::Provider(_)) { "AND other.provider = e.provider" } else { "" };
        // A pattern of addresses is no id, and would overlap every resource that ends in `*`.
        let is_an_id = self.text.contains('/') || (self.text.contains('*') && !self.text.contains('@'));
        let overlaps = match is_an_id {
            true => format!(
                concat!(
                    "OR ",
                    sql_overlaps!("lower(other.resource)", "lower({text})"),
                    " OR ",
                    sql_overlaps!("lower(other.provider || '/' || other.resource)", "lower({text})")
                ),
                text = text
            ),
            false => String::new(),
        };
        format!(
            "{state} AND (strpos(e.consumer, lower({text})) > 0
                 OR starts_with(encode(e.token_hash, 'hex'), lower({text}))
                 OR (SELECT bool_or(strpos(lower(other.provider || '/' || other.resource), lower({text})) > 0 {overlaps})
                     FROM token_entries other
                     WHERE other.token_hash = e.token_hash {visible}))"
        )
    }
}
