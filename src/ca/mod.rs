//! The certificate authority: a root or an organisation's sub-CA, as its certificate says.
//!
//! There is one way to the key. An [`IssueRequest`] is checked and becomes a `CheckedRequest`; that is
//! committed to Postgres and becomes a `Recorded`; and only a `Recorded` can be signed. Only a new root and
//! its first server certificate are made with no database.

mod after_restore;
mod authority;
mod chain_revocation;
mod crl;
mod csr;
mod der;
mod holder;
mod issue;
mod issuer;
mod mail;
mod own_ca;
mod profile;
mod records;
mod reminders;
mod renewal_limit;
mod request;
mod revoke;
mod root;
mod server_certificate;
mod subject;
mod upkeep;

pub use after_restore::{revoke_records_of_revoked_addresses, revoke_renewals_of_revoked};
pub use authority::Authority;
pub use csr::PublicKey;
pub use issuer::settings;
pub use mail::{MAX_MESSAGE_BYTES, MailHandler, Mailbox, check_mailbox_settings, delete_answered_messages};
pub use own_ca::OwnCa;
pub use profile::Profile;
pub use records::{CertificateRecord, CertificateState, CertificateSummary, RecordFilter};
pub use request::{DEFAULT_DAYS, IssueRequest, RequestOrigin};
pub use revoke::{Revocation, RevokeOptions, out_of_reach_error};
pub use root::{NewRoot, ROOT_DAYS};
pub use subject::{Restrictions, SubjectFields};
