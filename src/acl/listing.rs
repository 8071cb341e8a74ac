//! What a provider says about one of its resources in the directory.

use std::collections::HashMap;

use serde::{Deserialize, Serialize};
use url::Url;
use utoipa::ToSchema;

use crate::names::{Api, ProviderId, ResourceId};
use crate::support::characters::is_unprintable;
use crate::support::error::{Error, Result};

/// The most entries that one provider may have.
pub const MAX_LISTINGS: usize = 10_000;

const MAX_TITLE_CHARS: usize = 200;
const MAX_DESCRIPTION_CHARS: usize = 2000;
const MAX_CONTACT_CHARS: usize = 300;
const MAX_URL_BYTES: usize = 2000;
const MAX_API_CHARS: usize = 500;

/// One entry of the directory. An optional field that is empty counts as left out.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize, ToSchema, sqlx::FromRow)]
pub struct Listing {
    /// HOST/NAME or one of the provider's ids, with no *. The route resources gives the whole id.
    pub id: String,
    /// One line, of up to 200 characters.
    pub title: String,
    /// Up to 2,000 characters.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub description: Option<String>,
    /// Where the data is: an https URL on the id's own host.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub url: Option<String>,
    /// The api to ask a token for.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub api: Option<String>,
    /// Whom to ask about it: one line, of up to 300 characters.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub contact: Option<String>,
}

impl Listing {
    /// Checks every field, and returns the entry as it is stored. An error's message starts with the field's name.
    pub fn checked(self, provider: &ProviderId) -> Result<Self> {
        let id = Self::parse_id(provider, &self.id).map_err(|error| error.context("id"))?;
        let title = optional("title", Some(self.title), |text| line(text, MAX_TITLE_CHARS))?;
        Ok(Self {
            title: title.ok_or_else(|| Error::bad_input("title: it is empty; say what the data is"))?,
            description: optional("description", self.description, description)?,
            url: optional("url", self.url, |text| url_of(&id, text))?,
            api: optional("api", self.api, api)?,
            contact: optional("contact", self.contact, |text| line(text, MAX_CONTACT_CHARS))?,
            id: id.resource().to_owned(),
        })
    }

    /// Checks the entries of a call's `resources`.
    pub fn check_all(listings: Vec<Self>, provider: &ProviderId) -> Result<Vec<Self>> {
        if listings.len() > MAX_LISTINGS {
            return Err(Error::bad_input("resources: a provider may list 10,000 at most"));
        }
        let mut seen = HashMap::new();
        let check = |(index, listing): (usize, Self)| {
            let in_row =
                |error: Error| Error { message: format!("resources[{index}].{}", error.message), ..error };
            let listing = listing.checked(provider).map_err(in_row)?;
            match seen.insert(listing.id.clone(), index) {
                Some(first) => {
                    Err(in_row(Error::bad_input(format!("id: it is at resources[{first}] too; keep one"))))
                }
                None => Ok(listing),
            }
        };
        listings.into_iter().enumerate().map(check).collect()
    }

    /// Checks a call's `ids`, and returns each as `HOST/NAME`.
    pub fn check_ids(ids: &[String], provider: &ProviderId) -> Result<Vec<String>> {
        if ids.len() > MAX_LISTINGS {
            return Err(Error::bad_input("ids: send 10,000 at most"));
        }
        let check = |(index, id): (usize, &String)| {
            let id = Self::parse_id(provider, id).map_err(|error| error.context(format!("ids[{index}]")))?;
            Ok(id.resource().to_owned())
        };
        ids.iter().enumerate().map(check).collect()
    }

    fn parse_id(provider: &ProviderId, text: &str) -> Result<ResourceId> {
        let id = ResourceId::parse_own(provider, text)?;
        if id.has_wildcard() {
            return Err(Error::bad_input("an entry names one resource, and so holds no *").with_input(text));
        }
        // Replies give HOST/NAME, which must mean the same resource when it is sent back.
        if ResourceId::names_a_provider(id.resource()) {
            return Err(Error::bad_input("it names a provider twice; write it as HOST/NAME").with_input(text));
        }
        Ok(id)
    }
}

fn optional(
    field: &str,
    text: Option<String>,
    check: impl FnOnce(&str) -> Result<String>,
) -> Result<Option<String>> {
    let text = text.as_deref().map(str::trim).filter(|text| !text.is_empty());
    text.map(check).transpose().map_err(|error| error.context(field))
}

fn line(text: &str, max_chars: usize) -> Result<String> {
    check_text(text, max_chars, is_unprintable).map(|()| text.to_owned())
}

fn description(text: &str) -> Result<String> {
    let text = text.replace("\r\n", "\n");
    check_text(&text, MAX_DESCRIPTION_CHARS, |c| c != '\n' && is_unprintable(c)).map(|()| text)
}

fn check_text(text: &str, max_chars: usize, is_refused: fn(char) -> bool) -> Result<()> {
    if text.chars().count() > max_chars {
        return Err(Error::bad_input(format!("it may have {max_chars} characters at most; shorten it")));
    }
    // Khmer and Thai put U+200B between words, and Arabic and Hebrew need the two marks of direction.
    match text.chars().find(|&c| is_refused(c) && !matches!(c, '\u{200b}' | '\u{200e}' | '\u{200f}')) {
        Some(c) => Err(Error::bad_input(format!(
            "it holds U+{:04X}, a line break or an invisible character; remove that",
            u32::from(c)
        ))),
        None => Ok(()),
    }
}

fn api(text: &str) -> Result<String> {
    Api::parse(line(text, MAX_API_CHARS)?).map(|api| api.as_sent().to_owned())
}

/// Returns the URL in its normal form, which every client reads alike. Tokens are sent to it, so it must be on the id's host.
fn url_of(id: &ResourceId, text: &str) -> Result<String> {
    let host = id.host();
    let is_plain = !text.contains(|c| c == '\\' || c == '\t' || is_unprintable(c));
    match Url::parse(text).ok().filter(|url| is_plain && id.is_on_own_host(url)) {
        Some(url) if url.as_str().len() <= MAX_URL_BYTES => Ok(url.into()),
        Some(_) => Err(Error::bad_input("it may have 2,000 bytes at most; shorten it")),
        None => Err(Error::bad_input(format!(
            "write an https URL on the id's own host, with no user name, like https://{host}/data"
        ))
        .with_input(text)),
    }
}
