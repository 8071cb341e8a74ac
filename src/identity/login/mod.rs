//! Signing in without a certificate: at an OpenID provider, or by a mailed link.
//!
//! Either way gives a `Proof`, and `SignIn::redeem` spends that for a `Caller`. The console keeps the session.

mod accounts;
mod invitations;
mod link_mail;
mod links;
mod openid;
mod proof;
mod return_path;
mod sign_in;

pub use accounts::OpenIdAccount;
pub use invitations::{Invitation, InvitationEnd, Invited};
pub use links::{LINK_PATH, delete_links_of, why_no_link};
pub use openid::{Attempt, Callback, OpenIdProvider};
pub use proof::Proof;
pub use return_path::ReturnPath;
pub use sign_in::SignIn;
