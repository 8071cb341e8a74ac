//! Tokens: issuing, introspection, revocation and the audit.

mod audit;
mod cache;
mod certificates;
mod commit;
mod delegators;
mod facts;
mod introspector;
mod issuer;
mod live;
mod new_token;
mod reader;
mod refusals;
mod retention;
mod revoker;
mod secret;
mod server_view;
mod signed;
mod stored;

pub use audit::{Audit, AuditLog, AuditQuery, AuditRow, HeldQuota, TokenSearch, TokenState};
pub use cache::TokenCache;
pub use certificates::CertificateId;
pub use commit::pause_issuing;
pub use delegators::Delegators;
pub use facts::FactLoader;
pub use introspector::{Introspection, IntrospectionRequest, Introspector};
pub use issuer::{TokenFormat, TokenIssuer, TokenRequest};
pub use live::{LiveTokens, revoke_for_suspension};
pub use new_token::IssuedToken;
pub use reader::TokenReader;
pub(crate) use reader::has_basis;
pub use retention::Retention;
pub use revoker::TokenRevoker;
pub use secret::{PossibleHashes, ServerToken, Token, TokenHash};
pub use server_view::{DataRequest, Requirement, ServerView, ShownEntry};
pub use signed::{Confirmation, DETAILS_TYPE, SignedClaims, Signer, is_resource_id};
pub use stored::GrantedEntry;
