//! Signing in without a certificate: the page that offers each way, and the routes of those ways.

pub mod by_mail;
pub mod openid;
pub mod page;
mod session;
