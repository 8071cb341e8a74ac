//! An id or an api that is taken has one spelling, and reads back from storage as itself.

use percent_encoding::percent_decode_str;
use serde_json::json;

use super::Entry;
use crate::names::Api;
use crate::names::ResourceId;
use crate::support::fuzz;

const ID: &str = "Example.org/0123456789abcdef0123456789ABCDEF01234567/RS.example.org/Ward/7*";

fn reads_back(entry: &Entry) -> bool {
    let (id, details) = (&entry.id, entry.details.to_stored());
    Entry::from_stored(id.provider().as_str(), id.resource(), &details).as_ref() == Some(entry)
}

#[test]
fn fuzz_ids() {
    fuzz::run(&[ID], &["/", ".", "..", "*", "@", ":", "%2F", "é", "A"], |bytes| {
        let text = String::from_utf8_lossy(bytes);
        let Ok(id) = ResourceId::parse(&text) else { return };
        assert!(
            id.as_str().eq_ignore_ascii_case(&ResourceId::expand(&text))
                && !id.host().is_empty()
                && !id.host().contains('*')
        );
        assert!(id.as_str().split('/').all(|part| !matches!(part, "" | "." | "..")));
        assert!(reads_back(&Entry::parse(id.as_str().into()).unwrap()));
    });
}

#[test]
fn fuzz_apis() {
    let good = ["/*", "/entities/urn%3Acctv/latest", "/caf%C3%A9/%2A/e\u{301}*", "/100%/%FF/a.b"];
    let pieces = ["/", ".", "*", "%", "%2", "%2e", "%2F", "%5C", "%3B", "%25", "%CC%81", "\u{301}", "%00"];
    fuzz::run(&good, &pieces, |bytes| {
        let text = String::from_utf8_lossy(bytes);
        let Ok(api) = Api::parse(text.to_string()) else { return };
        assert!(api.as_sent() == text && api.covers(&api));
        let decoded = percent_decode_str(&text).decode_utf8_lossy();
        assert!(!decoded.contains("//") && decoded.split(['/', '\\', ';']).all(|part| part != ".."));
        assert!(reads_back(&Entry::parse(json!({"id": ID, "api": text})).unwrap()));
    });
}
