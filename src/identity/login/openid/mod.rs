//! OpenID Connect's code flow, as its client. Only `provider` and `cached` do I/O; the other files read what comes back.

mod attempt;
mod cached;
mod discovery;
#[cfg(test)]
mod fuzz;
mod id_token;
mod keys;
mod person;
mod provider;
mod replies;

pub use attempt::Attempt;
pub use provider::OpenIdProvider;
pub use replies::Callback;
