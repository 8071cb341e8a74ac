//! Tokens: issuing, introspection, revocation and the audit.
//!
//! A token is stored as one row of `token_entries` for each entry, and its entries may belong to several providers. Two
//! columns concern all of one provider's entries in a token: `opens_part` is true on the first of them, and
//! `part_revoked` on any of them says that the provider has revoked them all.

mod assemble;
mod audit;
mod cache;
mod certificates;
mod commit;
mod compact;
mod data_request;
mod facts;
mod history;
mod holding;
mod holdings;
mod imported;
mod introspector;
mod issuer;
mod live;
mod new_token;
mod past_facts;
mod reader;
mod refusals;
mod retention;
mod revoker;
mod secret;
mod server_view;
mod shared_values;
mod signed;
mod stored;

pub use audit::{Audit, AuditLog, AuditQuery, AuditRow, HeldQuota, TokenSearch, TokenState};
pub use cache::{TokenCache, token_cache_misses};
pub use certificates::{certificates_mentioning, lineages_of_consumer};
pub use commit::pause_issuing;
pub use data_request::{DataBody, DataRequest};
pub use facts::{Counts, FactLoader, Question};
pub use history::{History, PastEntry, Snapshot, Window};
pub use holdings::Holdings;
pub use imported::{ImportedCertificate, ImportedEntry, ImportedToken};
pub use introspector::{IntrospectionRequest, Introspector};
pub use issuer::{TokenFormat, TokenIssuer, TokenRequest};
pub use live::LiveTokens;
pub use new_token::IssuedToken;
pub use past_facts::{Page, Pages, Replayed};
pub use reader::TokenReader;
pub use retention::{delete_refusals, delete_tokens};
pub use revoker::{
    Revoker, TokenRevoker, revoke_all_unexpired, revoke_for_suspension, revoke_provider_entries,
};
pub use secret::{PossibleHashes, ServerToken, Token, TokenHash};
pub use server_view::{Requirement, ServerView, ShownEntry};
pub use signed::{Confirmation, DETAILS_TYPE, SignedClaims, Signer, is_resource_id};
pub use stored::GrantedEntry;
