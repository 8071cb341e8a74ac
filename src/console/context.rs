//! The context of a request for a page: the user, the query, the posted form, and helpers for the reply.

use std::sync::Arc;

use askama::Template;
use axum::extract::{FromRequest, Request};
use axum::http::StatusCode;
use axum::http::request::Parts;
use axum::response::{Html, IntoResponse, Redirect, Response};
use chrono::{DateTime, NaiveDate, Utc};

use super::acting::{Acting, with_parameter};
use super::authenticate;
use super::form::{Form, FormData, Problem};
use super::session_store::ConsoleUser;
use crate::acl::Author;
use crate::apd::Actor;
use crate::api;
use crate::app::App;
use crate::identity::{Caller, Permission};
use crate::names::{Email, ProviderId};
use crate::support::clock;
use crate::support::error::{Error, Result};
use crate::work::{Costly, admission};

pub const PAGE_ROWS: u32 = 25;

const LARGE_FORM_BYTES: usize = 16 << 10;

/// What a page says after each action. The URL holds only the key, so no link can put words here.
const CONFIRMATIONS: &[(&str, &str)] = &[
    ("save", "Saved. The new version is in force."),
    ("proposed", "Sent to your reviewers. Nothing changes until they approve it."),
    ("approve", "Your approval is recorded. The change waits for more."),
    ("applied", "Approved. The change is in force."),
    ("refuse", "The proposal is rejected."),
    ("retract", "The proposal is withdrawn."),
    ("reviewers", "From now on, your reviewers must approve each change of rules that gives access."),
    ("reviewers-of-everything", "From now on, your reviewers must approve each change that gives access."),
    ("grant", "Granted. The consumer can now get tokens for it."),
    ("reject", "The request is rejected."),
    ("give", "Access is given. The consumer can now get tokens for it."),
    ("end", "The access is revoked, and so are the tokens that rested on it."),
    ("change-grant", "The access has its new terms."),
    ("renew", "Your request for more is with the provider."),
    ("ask", "Your request is with the provider."),
    ("withdraw", "Your request is withdrawn."),
    ("revoke", "The token is revoked."),
    ("delete-key", "The key is deleted, and its tokens have ended."),
    ("revoke-many", "The tokens are revoked."),
    ("shut-out", "Their access is removed. To let them back in, take their rule out of your policy."),
    ("add", "Added to the group."),
    ("remove", "Removed from the group."),
    ("empty", "The group is empty."),
    ("delegate", "The delegate can now act for you."),
    ("role", "The member has that role now."),
    ("remove-member", "The member is removed from the team."),
    ("left", "You have left the team."),
    ("dismiss", "The delegation is deleted."),
];

/// What a page says in place of a confirmation if the action gave a warning, by the warning's code.
const WARNINGS: [(&str, &str); 10] = [
    (
        "managed",
        "The access has its new terms, but it is kept in your files too. Change it there, or the next apply will undo this.",
    ),
    (
        "part-proposed",
        "A rule now refuses them, and their tokens are revoked. Taking them out of a group waits for your reviewers.",
    ),
    (
        "still-reviewer",
        "They are removed from the team, but are still a reviewer. An owner can change that on the Reviews page.",
    ),
    (
        "left-as-reviewer",
        "You have left the team, but are still a reviewer, until an owner changes the reviewers.",
    ),
    (
        "too-few-reviewers",
        "Your change is proposed, but too few reviewers can approve it: neither you nor those who brought you into the team may. Let someone else propose it.",
    ),
    (
        "thousands",
        "Granted, but the full stop in the quota is a decimal point, so 10.000 is 10. If you meant thousands, grant it again without the full stop.",
    ),
    (
        "overridden",
        "Granted, but your policy overrides it: a “can not” rule or a price decides first. Try the request on the Policy page to see which.",
    ),
    (
        "members-stay",
        "Their access is removed, but members whom they added or promoted stay. Check the Team page.",
    ),
    (
        "members-and-reviewer-stay",
        "Their access is removed, but they are still a reviewer, and members whom they added or promoted stay. Check the Reviews and Team pages.",
    ),
    (
        "unknown-provider",
        "Your request is stored, but this server has never seen its provider, so nobody has been told. Check the start of the id.",
    ),
];

pub struct PageContext {
    pub app: App,
    pub now: DateTime<Utc>,
    pub user: ConsoleUser,
    pub acting: Acting,
    /// When the session ends. It is `None` for a browser that shows a certificate, and so needs no session.
    pub session_expires_at: Option<DateTime<Utc>>,
    pub origin: Option<String>,
    pub head: Parts,
    pub query: FormData,
    pub posted: FormData,
    pub problem: Option<Problem>,
}

/// Links to the other pages of a long list.
#[derive(Template)]
#[template(path = "console/pager.html")]
pub struct Pager {
    first: Option<String>,
    next: Option<String>,
}

impl askama::filters::HtmlSafe for Pager {}

impl FromRequest<App> for PageContext {
    type Rejection = Error;

    async fn from_request(request: Request, app: &App) -> Result<Self> {
        let (mut head, body) = request.into_parts();
        let now = clock::now();
        let (user, session_expires_at) = authenticate::current_user(&mut head, app, now).await?;
        let query = FormData::of_query(&head.uri)?;
        let acting = Acting::of(app, &user, &head, &query, now).await?;
        let body = if head.method.is_safe() { Default::default() } else { api::whole_body(body).await? };
        admission::admit(body.len()).await?;
        Ok(Self {
            app: app.clone(),
            now,
            user,
            acting,
            session_expires_at,
            origin: api::page_origin(&head.headers),
            query,
            posted: Costly::Coding
                .run_if(body.len() > LARGE_FORM_BYTES, move || FormData::parse(&body))
                .await??,
            problem: None,
            head,
        })
    }
}

impl PageContext {
    pub fn email(&self) -> &Email {
        &self.user.holder.email
    }

    pub fn caller(&self) -> Result<&Arc<Caller>> {
        let caller = self.user.caller.as_ref();
        caller.ok_or_else(|| Error::forbidden("this session is from before an upgrade; sign in again"))
    }

    pub fn path(&self) -> &str {
        self.head.uri.path()
    }

    /// The provider that the page is about. It fails unless the user may read what that provider has.
    pub fn provider(&self) -> Result<ProviderId> {
        let standing = self.acting.standing()?;
        standing.require(Permission::Read).map(|()| standing.id().clone())
    }

    /// Like `provider`, for a page that a consumer has too. It gives `None` only for a user who names nobody else.
    pub fn provider_or_own(&self) -> Result<Option<ProviderId>> {
        if self.acting.named.is_some() { self.provider().map(Some) } else { Ok(self.provider().ok()) }
    }

    pub fn author(&self) -> Result<Author<'_>> {
        Ok(Author { standing: self.acting.standing()?, origin: self.origin.as_deref() })
    }

    /// The user as an actor of the APD, for itself or for the one whom the page acts for.
    pub async fn actor(&self) -> Result<Actor> {
        self.app
            .apd
            .as_holder(self.user.holder.clone(), &self.acting.person, self.acting.named.as_ref(), self.now)
            .await
    }

    /// The URL of another page, which acts for the same person as this one.
    pub fn link(&self, url: impl AsRef<str>) -> String {
        self.acting.link(url.as_ref())
    }

    /// Like `link`, with one more parameter.
    pub fn link_with(&self, url: &str, name: &str, value: impl ToString) -> String {
        self.link(with_parameter(url, name, &value.to_string()))
    }

    /// The URL of a person's Access page.
    pub fn person_url(&self, email: &str) -> String {
        self.link_with("/console/people/access", "person", email)
    }

    /// The path and name of each page that is open to the user.
    pub fn pages(&self) -> Vec<(&'static str, &'static str)> {
        if self.acting.named.is_some() {
            return self.acting.pages_of_named();
        }
        let is_provider = self.acting.is_own_provider();
        let pages = [
            is_provider.then_some(("/console/policy", "Policy")),
            Some(("/console/requests", "Requests")),
            self.sees_tokens().then_some(("/console/tokens", "Tokens")),
            self.sees_tokens().then_some(("/console/usage", "Usage")),
            is_provider.then_some(("/console/people", "People")),
            (!is_provider && !self.user.holder.restricted)
                .then_some(("/console/people?view=delegates", "Delegates")),
            (is_provider || !self.user.holder.restricted).then_some(("/console/reviews", "Reviews")),
            is_provider.then_some(("/console/team", "Team")),
            (self.app.keys.are_enabled() && !self.user.holder.restricted)
                .then_some(("/console/keys", "Keys")),
        ];
        pages.into_iter().flatten().collect()
    }

    /// Whether the user may see tokens and usage. A consumer's `can-access` certificate must not reach the tokens that
    /// were obtained with the consumer's other certificates.
    pub fn sees_tokens(&self) -> bool {
        self.acting.is_own_provider() || !self.user.holder.restricted
    }

    /// Which of the page's forms was sent.
    pub fn action(&self) -> &str {
        self.posted.get("do")
    }

    /// The form for `action` on the row `id`. If it was just sent and failed, it shows what was typed, and the error.
    pub fn form<'a>(&'a self, action: &'a str, id: impl ToString) -> Form<'a> {
        let id = id.to_string();
        let was_sent = self.action() == action && self.posted.get("id") == id;
        let problem = self.problem.as_ref().filter(|_| was_sent);
        Form { action, id, sent: was_sent.then_some(&self.posted), problem }
    }

    /// The form that narrows a list.
    pub fn filters(&self) -> Form<'_> {
        Form { action: "filter", id: String::new(), sent: Some(&self.query), problem: self.problem.as_ref() }
    }

    /// Keeps an error that the user can fix, to be shown on the page. A server error is returned instead.
    pub fn report(&mut self, error: Error) -> Result<()> {
        let sent = if self.action().is_empty() { &self.query } else { &self.posted };
        self.problem = Some(Problem::of(error, sent)?);
        Ok(())
    }

    /// Redirects back to the page after an action, so that reloading does not repeat it.
    pub fn done(&self) -> Response {
        self.done_as(self.action())
    }

    /// Like `done`, but the page then shows the text of `key` from `CONFIRMATIONS` or `WARNINGS`.
    pub fn done_as(&self, key: &str) -> Response {
        Redirect::to(&self.url_with(&[("done", key)])).into_response()
    }

    /// The CSS class and the text of the banner that confirms the last action, if there is one.
    pub fn confirmation(&self) -> Option<(&'static str, &'static str)> {
        let mut all =
            CONFIRMATIONS.iter().map(|it| ("good", it)).chain(WARNINGS.iter().map(|it| ("warn", it)));
        let said = all.find(|(_, (key, _))| *key == self.query.get("done"));
        said.filter(|_| self.action().is_empty()).map(|(style, (_, text))| (style, *text))
    }

    pub fn render(&self, page: &impl Template) -> Result<Response> {
        let status = self.problem.as_ref().map_or(StatusCode::OK, |problem| problem.status);
        Ok((status, Html(page.render().map_err(Error::internal)?)).into_response())
    }

    /// The URL of this page with some parameters replaced. An empty value removes its parameter.
    pub fn url_with(&self, changes: &[(&str, &str)]) -> String {
        let is_kept = |name: &str| name != "done" && changes.iter().all(|(changed, _)| *changed != name);
        let pairs = self.query.iter().filter(|(name, _)| is_kept(name)).chain(changes.iter().copied());
        let mut query = url::form_urlencoded::Serializer::new(String::new());
        let query = query.extend_pairs(pairs.filter(|(_, value)| !value.is_empty())).finish();
        if query.is_empty() { self.path().into() } else { format!("{}?{query}", self.path()) }
    }

    /// The URL of the first page of this list, with one parameter replaced.
    pub fn first_page_with(&self, name: &str, value: &str) -> String {
        self.url_with(&[(name, value), ("cursor", "")])
    }

    pub fn cursor(&self) -> Option<&str> {
        self.query.filled("cursor")
    }

    pub fn pager(&self, next_cursor: Option<String>) -> Pager {
        let at = |cursor: &str| self.url_with(&[("cursor", cursor)]);
        Pager { first: self.cursor().map(|_| at("")), next: next_cursor.as_deref().map(at) }
    }

    pub fn time(&self, at: &DateTime<Utc>) -> String {
        at.with_timezone(&self.app.config.timezone).format("%-d %b %Y, %H:%M").to_string()
    }

    pub fn session_expiry(&self) -> Option<String> {
        self.session_expires_at
            .map(|at| at.with_timezone(&self.app.config.timezone).format("%H:%M").to_string())
    }

    pub fn today(&self) -> NaiveDate {
        self.now.with_timezone(&self.app.config.timezone).date_naive()
    }

    /// When `day` begins in the server's time zone.
    pub fn start_of(&self, day: NaiveDate) -> DateTime<Utc> {
        clock::start_of(day, self.app.config.timezone)
    }
}
