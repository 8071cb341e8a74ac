//! For whom a page acts: the user, or a provider or a delegator that the request names.
//!
//! The name is in the URL, and in no cookie. Every form posts to a URL that carries it, so a page that is left open acts for
//! the provider that it shows, whatever the user chooses in another tab.

use std::sync::Arc;

use axum::http::request::Parts;
use chrono::{DateTime, Utc};

use super::form::FormData;
use super::session_store::ConsoleUser;
use crate::api;
use crate::app::App;
use crate::change::Reviewer;
use crate::identity::{Caller, Permission, Standing};
use crate::names::Email;
use crate::support::error::{Error, ErrorKind, Result};

const REQUESTS: &str = "/console/requests";
const REVIEWS: &str = "/console/reviews";
const TEAM: &str = "/console/team";

/// The pages that act for a provider, with their names. Whatever is beneath one does too, except for `NEW_TOKEN`.
const PROVIDERS_PAGES: [(&str, &str); 7] = [
    ("/console/policy", "Policy"),
    (REQUESTS, "Requests"),
    ("/console/tokens", "Tokens"),
    ("/console/usage", "Usage"),
    ("/console/people", "People"),
    (REVIEWS, "Reviews"),
    (TEAM, "Team"),
];
const NEW_TOKEN: &str = "/console/tokens/new";

/// These reply with a part of a page or with a file, and so show no switch.
const FRAGMENTS: [&str; 4] =
    ["/console/policy/notes", "/console/policy/trial", "/console/policy/text", "/console/usage.csv"];

pub struct Acting {
    /// The user. Tokens and keys take `PageContext::caller` instead, which a session without a chain lacks.
    pub person: Arc<Caller>,
    /// Whom the request names, unless that is the user.
    pub named: Option<Email>,
    /// What the user may do for that provider, or else for its own address.
    standing: Result<Standing>,
    /// The switch between the user and its providers. It is empty for someone who has none.
    pub choices: Vec<Choice>,
}

pub struct Choice {
    /// `None` stands for the user.
    pub provider: Option<Email>,
    pub role: &'static str,
    pub url: String,
    pub waiting_requests: i64,
    pub waiting_reviews: usize,
}

impl Acting {
    pub async fn of(
        app: &App,
        user: &ConsoleUser,
        head: &Parts,
        query: &FormData,
        now: DateTime<Utc>,
    ) -> Result<Self> {
        let (in_url, in_header) =
            (query.filled("for").map(Email::parse).transpose()?, api::on_behalf_of(&head.headers)?);
        if in_url.as_ref().zip(in_header.as_ref()).is_some_and(|(one, other)| one != other) {
            return Err(Error::bad_input(
                "the URL and on-behalf-of name different people; leave out one of them",
            ));
        }
        let (own, path) = (&user.holder, head.uri.path());
        let named = in_url.or(in_header).filter(|named| *named != own.email);
        let caller = &user.caller.clone().unwrap_or_else(|| {
            Caller::of_session_without_chain(
                own.email.clone(),
                own.class,
                own.restricted,
                own.provenance.clone(),
            )
            .into()
        });
        if let Some(other) = named.as_ref().filter(|_| providers_page(path).is_none()) {
            return Err(Error::forbidden(format!(
                "this page cannot be used on behalf of {other}, so nothing was done; open it as yourself"
            )));
        }
        let standing = match app.teams.standing(caller, named.as_ref()).await {
            Err(error) if error.kind != ErrorKind::Forbidden => return Err(error),
            standing => standing,
        };
        let choices =
            if FRAGMENTS.contains(&path) { Vec::new() } else { choices(app, caller, path, now).await? };
        Ok(Self { person: caller.clone(), named, standing, choices })
    }

    /// Fails if the user is nothing to the provider that the page is about.
    pub fn standing(&self) -> Result<&Standing> {
        self.standing.as_ref().map_err(Clone::clone)
    }

    pub fn may(&self, permission: Permission) -> bool {
        self.standing.as_ref().is_ok_and(|standing| standing.may(permission))
    }

    pub fn may_edit(&self) -> bool {
        self.may(Permission::Edit)
    }

    /// Whether the user is a provider who acts for itself. Only such a user has both a provider's and a consumer's side.
    pub fn is_own_provider(&self) -> bool {
        self.standing.as_ref().is_ok_and(Standing::is_own)
    }

    /// The pages that are open to the user for the one who is named.
    pub fn pages_of_named(&self) -> Vec<(&'static str, &'static str)> {
        PROVIDERS_PAGES.into_iter().filter(|(path, _)| is_open(path, self.standing.as_ref().ok())).collect()
    }

    /// The URL of another page, which acts for the same person as this one.
    pub fn link(&self, url: &str) -> String {
        link(url, self.named.as_ref())
    }

    /// Adds people for whom the user may ask for access to the switch, which then leads to their requests.
    pub fn offer_delegators(&mut self, delegators: impl IntoIterator<Item = Email>) {
        for delegator in delegators {
            if self.choices.is_empty() {
                self.choices.push(Choice::new(None, "", REQUESTS));
            }
            if self.choices.iter().all(|choice| choice.provider.as_ref() != Some(&delegator)) {
                self.choices.push(Choice::new(Some(delegator), "delegate", REQUESTS));
            }
        }
    }
}

impl Choice {
    fn new(provider: Option<Email>, role: &'static str, page: &str) -> Self {
        Self { url: link(page, provider.as_ref()), provider, role, waiting_requests: 0, waiting_reviews: 0 }
    }
}

async fn choices(app: &App, caller: &Arc<Caller>, path: &str, now: DateTime<Utc>) -> Result<Vec<Choice>> {
    let teams = app.teams.standings(caller).await?;
    if teams.is_empty() {
        return Ok(Vec::new());
    }
    let (own, page) = (Standing::own(caller).ok(), providers_page(path).unwrap_or(REQUESTS));
    let approving = own.iter().chain(&teams).filter(|standing| standing.may(Permission::Approve));
    let approving = Vec::from_iter(approving.map(Standing::id));
    let waiting = app.apd.count_pending(&approving).await?;
    let choice = |standing: Option<&Standing>| {
        let member = standing.filter(|standing| !standing.is_own());
        let page = if is_open(page, standing) { page } else { REQUESTS };
        Choice {
            waiting_requests: standing.and_then(|it| waiting.get(it.id().as_str())).copied().unwrap_or(0),
            ..Choice::new(
                member.map(|it| it.provider().clone()),
                member.map_or("", |it| it.role().as_str()),
                page,
            )
        }
    };
    let mut myself = choice(own.as_ref());
    if let Ok(reviewer) = Reviewer::of(caller) {
        myself.waiting_reviews = app.changes.count_awaiting(reviewer, now).await?;
        if myself.waiting_reviews > 0 && myself.waiting_requests == 0 {
            myself.url = REVIEWS.into();
        }
    }
    Ok([myself].into_iter().chain(teams.iter().map(|standing| choice(Some(standing)))).collect())
}

/// The provider's page that a path belongs to.
fn providers_page(path: &str) -> Option<&'static str> {
    PROVIDERS_PAGES.into_iter().map(|(page, _)| page).find(|page| path.starts_with(page) && path != NEW_TOKEN)
}

/// An approver sees the Team page only to leave the team, and a consumer's delegate has no standing.
fn is_open(page: &str, standing: Option<&Standing>) -> bool {
    page == REQUESTS || standing.is_some_and(|standing| page == TEAM || standing.may(Permission::Read))
}

fn link(url: &str, named: Option<&Email>) -> String {
    named.map_or_else(|| url.into(), |named| with_parameter(url, "for", named.as_str()))
}

pub fn with_parameter(url: &str, name: &str, value: &str) -> String {
    let encoded = String::from_iter(url::form_urlencoded::byte_serialize(value.as_bytes()));
    format!("{url}{}{name}={encoded}", if url.contains('?') { '&' } else { '?' })
}
