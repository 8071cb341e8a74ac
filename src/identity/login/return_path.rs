//! The page to which a sign-in leads back.

const HOME: &str = "/console";

/// A browser's cookie holds several of these, and must stay within 4,096 bytes.
const MAX_BYTES: usize = 800;

/// These are no pages to come back to. `enter` and `login` would let a stranger's link choose the next session.
const EXCLUDED: [&str; 4] = ["assets", "enter", "leave", "login"];

/// A path of the console, and perhaps a query. No browser can read it as another site's, nor as a path outside the
/// console, since the path has no dot segment, escape or backslash.
#[derive(Clone, Debug, PartialEq)]
pub struct ReturnPath(String);

impl ReturnPath {
    /// Any other text gives the console's first page. A query that is not fit to keep is left out.
    pub fn or_home(text: &str) -> Self {
        let (path, query) = text.split_once('?').unwrap_or((text, ""));
        let is_segment = |segment: &str| {
            segment.starts_with(|c: char| c.is_ascii_lowercase())
                && segment.bytes().all(|byte| byte.is_ascii_alphanumeric() || b".-_".contains(&byte))
        };
        let is_page = |page: &str| {
            page.split('/').all(is_segment) && !EXCLUDED.iter().any(|excluded| page.starts_with(excluded))
        };
        if path.len() > MAX_BYTES || !path.strip_prefix("/console/").is_some_and(is_page) {
            return Self(HOME.into());
        }
        let is_kept = !query.is_empty()
            && text.len() <= MAX_BYTES
            && query.bytes().all(|byte| byte.is_ascii_graphic() && !b"#\\<>\"".contains(&byte));
        Self(if is_kept { text } else { path }.into())
    }

    pub fn as_str(&self) -> &str {
        &self.0
    }

    pub fn is_home(&self) -> bool {
        self.0 == HOME
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::support::fuzz;

    #[test]
    fn only_a_page_of_the_console_is_kept() {
        for kept in ["/console/tokens", "/console/usage.csv?by=id&q=a%2Fb", "/console/people/access"] {
            assert_eq!(ReturnPath::or_home(kept).as_str(), kept);
        }
        assert_eq!(ReturnPath::or_home("/console/tokens?a\r\nb: c").as_str(), "/console/tokens");
        for other in [
            "//other.example",
            "https://other.example/console/tokens",
            "/console.other.example",
            "/console//other.example",
            "/console/../docs",
            "/console/a/%2e%2e/%2e%2e//other.example",
            "/console/\\other.example",
            "/console/enter?key=1",
            "/console/login/link?key=1",
        ] {
            assert!(ReturnPath::or_home(other).is_home(), "{other}");
        }
    }

    #[test]
    fn fuzz_return_paths() {
        let site = url::Url::parse("https://auth.example/console/login/link").unwrap();
        let pieces = [
            "/",
            "//",
            "\\",
            "..",
            "/../",
            "%2e",
            "%2f",
            "@",
            ":",
            "?",
            "#",
            "\t",
            "\n",
            "https://b.example",
        ];
        fuzz::run(&["/console/people/access?cursor=a%20b", "/console/usage.csv"], &pieces, |bytes| {
            let path = ReturnPath::or_home(&String::from_utf8_lossy(bytes));
            let url = site.join(path.as_str()).unwrap();
            assert!(url.origin() == site.origin() && url.path().starts_with(HOME), "{url}");
        });
    }
}
