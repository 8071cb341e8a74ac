//! Whom a provider vouches for, from the claims of its ID token and of its UserInfo reply.

use serde_json::Value;

use super::id_token::GOOGLE;
use super::replies::{Object, text};
use crate::config::OpenIdSettings;
use crate::names::Email;
use crate::support::characters::is_unprintable;

const MAX_NAME_CHARS: usize = 100;

/// The domains of Google's own addresses, whose accounts have no `hd`.
const GMAIL: [&str; 2] = ["gmail.com", "googlemail.com"];

pub(super) struct Person {
    pub email: Email,
    pub names: (String, String),
}

impl Person {
    /// Whether the ID token leaves open what the address is, or whether it is verified.
    pub fn needs_user_info(claims: &Object, settings: &OpenIdSettings) -> bool {
        claim(claims, "email").is_none() || (verified_flags(claims).next().is_none() && !settings.trust_email)
    }

    pub fn read(
        token: &Object,
        user_info: Option<&Object>,
        settings: &OpenIdSettings,
    ) -> Result<Self, String> {
        if user_info.is_some_and(|info| info.get("sub") != token.get("sub")) {
            return Err("its UserInfo reply is about another account".into());
        }
        let sources = || [token].into_iter().chain(user_info);
        let address =
            sources().find_map(|source| claim(source, "email")).ok_or("it gave no e-mail address")?;
        let email = address.as_str().and_then(|address| Email::parse(address).ok());
        let email = email.ok_or("it gave an e-mail address that is malformed, or not in ASCII")?;

        // A claim that an address is verified counts only beside that very address. Some providers write it as text.
        let is_true = |flag: &Value| flag == true || flag == "true";
        let is_about_it = |source: &&Object| {
            text(source, "email").is_some_and(|it| it.eq_ignore_ascii_case(email.as_str()))
        };
        let is_affirmed = sources().filter(is_about_it).flat_map(verified_flags).any(is_true);
        if !sources().flat_map(verified_flags).all(is_true) || !(is_affirmed || settings.trust_email) {
            return Err(format!("it does not say that {email} is verified"));
        }
        if !settings.vouches_for(email.domain()) {
            return Err(format!(
                "it may not vouch for {email} here, but only for addresses in {}",
                settings.domains.join(", ")
            ));
        }

        // Anyone can make a Google account with an address at work, and keeps it after leaving. It then has no `hd`.
        let mut hosted = sources().filter_map(|source| claim(source, "hd")).peekable();
        let lacks_hd =
            settings.issuer == GOOGLE && hosted.peek().is_none() && !GMAIL.contains(&email.domain());
        if lacks_hd
            || !hosted.all(|hd| hd.as_str().is_some_and(|hd| settings.vouches_for(&hd.to_ascii_lowercase())))
        {
            return Err(format!("the account of {email} is not one of {}", settings.domains.join(", ")));
        }

        let name = |field| {
            let name = sources().find_map(|source| text(source, field))?;
            Some(String::from_iter(name.chars().filter(|c| !is_unprintable(*c)).take(MAX_NAME_CHARS)))
        };
        let names = match (name("given_name"), name("family_name")) {
            (None, None) => (name("name").unwrap_or_default(), String::new()),
            (given, family) => (given.unwrap_or_default(), family.unwrap_or_default()),
        };
        Ok(Self { email, names })
    }
}

/// Microsoft sends no `email_verified`. Its `xms_edov` says whether the account's tenant owns the address's domain.
fn verified_flags(claims: &Object) -> impl Iterator<Item = &Value> {
    ["email_verified", "xms_edov"].into_iter().filter_map(|name| claim(claims, name))
}

fn claim<'a>(claims: &'a Object, name: &str) -> Option<&'a Value> {
    claims.get(name).filter(|value| !value.is_null())
}
