//! The sign-in page. It stands in for any page that a stranger asks for, and leads back to that page.

use askama::Template;
use axum::http::Uri;
use axum::http::header::REFERER;
use axum::http::request::Parts;
use axum::response::Html;

use crate::app::App;
use crate::config::OpenIdSettings;
use crate::console::form::FormData;
use crate::identity::login::ReturnPath;
use crate::server;
use crate::support::clock;
use crate::support::error::{Error, Result};

#[derive(Template)]
#[template(path = "console/sign_in.html")]
pub struct SignInPage<'a> {
    message: String,
    providers: &'a [OpenIdSettings],
    offers_links: bool,
    return_path: ReturnPath,
    base_url: String,
    cacert_option: &'a str,
}

impl<'a> SignInPage<'a> {
    /// `host` is the one that the browser called.
    pub async fn new(app: &'a App, message: String, return_path: ReturnPath, host: Option<&str>) -> Self {
        Self {
            message,
            providers: &app.config.login.providers,
            // If the database does not answer, no link could be asked for either.
            offers_links: app.sign_in.offers_links(clock::now()).await.unwrap_or(false),
            return_path,
            base_url: app.config.base_url(host.unwrap_or(&app.config.name)),
            cacert_option: app.trust.cacert_option(),
        }
    }

    fn start_url(&self, provider: &OpenIdSettings) -> String {
        let mut query = url::form_urlencoded::Serializer::new(String::new());
        match self.return_path.is_home() {
            true => format!("/console/login/oidc/{}", provider.id),
            false => {
                let query = query.append_pair("next", self.return_path.as_str()).finish();
                format!("/console/login/oidc/{}?{query}", provider.id)
            }
        }
    }
}

/// Shows the page to anyone, also to a browser whose certificate is refused.
pub async fn show(app: App, head: Parts) -> Result<Html<String>> {
    let page = SignInPage::new(&app, "Choose a way.".into(), return_path(&head), server::host(&head)).await;
    page.render().map(Html).map_err(Error::internal)
}

/// The page to go to after signing in, for a request that found no session.
pub fn return_path(head: &Parts) -> ReturnPath {
    let of = |uri: &Uri| match uri.path().starts_with("/console/login") {
        true => ReturnPath::or_home(FormData::of_query(uri).as_ref().map_or("", |query| query.get("next"))),
        false => ReturnPath::or_home(uri.path_and_query().map_or("", |path| path.as_str())),
    };
    if head.method.is_safe() {
        return of(&head.uri);
    }
    // A form may post to a URL that is no page, so the way back is to the page that held it.
    let referer = head.headers.get(REFERER).and_then(|url| Uri::try_from(url.as_bytes()).ok());
    of(&referer.unwrap_or_default())
}
