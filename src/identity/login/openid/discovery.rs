//! A provider's discovery document.

use url::Url;

use super::replies::{Object, lists, text};
use crate::support::http_client::{is_confidential, is_on_loopback};

const MAX_URL_BYTES: usize = 2000;

pub(super) struct Discovery {
    pub authorization_endpoint: Url,
    pub token_endpoint: Url,
    pub jwks_uri: Url,
    pub userinfo_endpoint: Option<Url>,
    /// Whether the secret goes by `client_secret_post`, in place of `client_secret_basic`.
    pub posts_secret: bool,
    /// Whether it sends `iss` back with the browser.
    pub names_itself: bool,
    pub scope: &'static str,
}

impl Discovery {
    pub fn read(document: &Object, issuer: &str) -> Result<Self, String> {
        match text(document, "issuer") {
            Some(named) if named == issuer => {}
            Some(named) if named.trim_end_matches('/') == issuer.trim_end_matches('/') => {
                return Err(
                    "its discovery document names an issuer that differs from the setting by a final /"
                        .into(),
                );
            }
            _ => return Err("its discovery document names another issuer than the setting, or none".into()),
        }
        // A provider elsewhere must not have this node call its own machine.
        let is_local = Url::parse(issuer).is_ok_and(|url| is_on_loopback(&url));
        let is_fit = |url: &Url| {
            is_confidential(url) && (is_local || !is_on_loopback(url)) && !url.authority().contains('@')
        };
        let endpoint = |name: &str| {
            let url = text(document, name)
                .filter(|url| url.len() <= MAX_URL_BYTES)
                .and_then(|url| Url::parse(url).ok());
            url.filter(is_fit).ok_or_else(|| format!("its discovery document has no https URL as {name}"))
        };
        let takes = |method| lists(document, "token_endpoint_auth_methods_supported", method) == Some(true);
        let userinfo = text(document, "userinfo_endpoint").map(|_| endpoint("userinfo_endpoint"));
        Ok(Self {
            authorization_endpoint: endpoint("authorization_endpoint")?,
            token_endpoint: endpoint("token_endpoint")?,
            jwks_uri: endpoint("jwks_uri")?,
            userinfo_endpoint: userinfo.transpose()?,
            posts_secret: takes("client_secret_post") && !takes("client_secret_basic"),
            names_itself: document
                .get("authorization_response_iss_parameter_supported")
                .is_some_and(|it| it == true),
            scope: match lists(document, "scopes_supported", "profile") {
                Some(false) => "openid email",
                _ => "openid email profile",
            },
        })
    }
}
