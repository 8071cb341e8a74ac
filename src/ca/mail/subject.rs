//! What a subject line asks for. It comes in lower case, with single spaces.
//!
//! Mail programs and servers put all manner of things around it: `Re:`, `[EXTERNAL]`, `***SPAM***`.
//! Whatever punctuation sets apart is taken for such a tag; a word that runs on is not.

use crate::names::Host;
use crate::support::error::{Error, Result};

const PHRASE: &str = "certificate request";

const MAX_SUBJECT_BYTES: usize = 4096;

/// Tags that come with no punctuation.
const BARE_TAGS: [&str; 4] = ["external", "extern", "ext", "spam"];

const AUTOMATIC_PREFIXES: [&str; 6] =
    ["auto:", "automatic reply", "autoreply", "out of office", "undeliverable", "undelivered mail"];

#[derive(Debug, PartialEq, Eq)]
pub enum RequestKind {
    Personal,
    ResourceServer(Host),
}

impl RequestKind {
    pub fn of(subject: &str) -> Result<Self> {
        let places = subject.match_indices(PHRASE).filter(|_| subject.len() <= MAX_SUBJECT_BYTES);
        let mut readings = places.filter_map(|(at, _)| {
            let (before, rest) = subject.split_at_checked(at)?;
            Self::read(rest.strip_prefix(PHRASE)?).filter(|_| is_prefix(before))
        });
        readings.next().unwrap_or_else(|| {
            Err(Error::bad_input(
                "the subject must be \"Certificate request\", or \"Certificate request RS rs.example.org\" \
                 with the host of your resource server",
            ))
        })
    }

    fn read(after_phrase: &str) -> Option<Result<Self>> {
        let Some(rest) = after_phrase.strip_prefix(" rs ") else {
            return is_suffix(after_phrase).then_some(Ok(Self::Personal));
        };
        let rest = rest.trim_start_matches('<');
        let (host, rest) = rest.split_at(rest.find([' ', '>', '[', ']', '(', '{']).unwrap_or(rest.len()));
        let is_sound = !host.is_empty() && is_suffix(rest.trim_start_matches('>'));
        is_sound.then(|| Host::parse(host.trim_end_matches('.')).map(Self::ResourceServer))
    }
}

pub fn is_automatic(subject: &str) -> bool {
    let before = subject.split(PHRASE).next().unwrap_or_default();
    let begins_a_word = |at| !before.get(..at).unwrap_or_default().ends_with(char::is_alphanumeric);
    AUTOMATIC_PREFIXES.iter().any(|prefix| before.match_indices(prefix).any(|(at, _)| begins_a_word(at)))
}

fn is_prefix(text: &str) -> bool {
    words(text.trim_end()).next_back().is_none_or(is_empty_or_tag)
}

/// Whether the text after the request is only tags. Text that may name a resource server is never taken for a tag,
/// since its sender would get the wrong certificate.
fn is_suffix(text: &str) -> bool {
    let text = text.trim_start().trim_end_matches(['.', ' ']);
    let is_set_apart = words(text).next().is_none_or(is_empty_or_tag) && !text.starts_with([',', ';', '&']);
    let ends_with_host = text.contains('.') && text.ends_with(char::is_alphanumeric);
    let bare = text.trim_matches(|c: char| !c.is_alphanumeric());
    let is_host =
        bare.contains('.') && !bare.contains([' ', '=', '(']) && bare.ends_with(char::is_alphabetic);
    let names_a_server = is_host || ends_with_host || text.contains("resource server");
    is_set_apart && !names_a_server && !words(text).any(|word| word == "rs")
}

/// The words of a text, with an empty word wherever it begins or ends with punctuation.
fn words(text: &str) -> impl DoubleEndedIterator<Item = &str> {
    text.split(|c: char| !c.is_alphanumeric())
}

fn is_empty_or_tag(word: &str) -> bool {
    word.is_empty() || BARE_TAGS.contains(&word)
}

#[cfg(test)]
mod tests {
    use super::{RequestKind, is_automatic};

    #[test]
    fn subjects_are_read_as_mail_programs_and_servers_leave_them() {
        for around in [
            "fwd: re[2]: @",
            "[external] aw : wg:@.",
            "re: [fwd: [fwd: @]]",
            "@ (fwd)",
            "**external** @",
            "*****spam(5.2)***** re: @",
            "{spam?} @ {scanned}",
            "(external) @ [scanned by mx.example]",
            "<ext>@[sec=official]",
            "caution: external e-mail - @",
            "⚠ external sender | @ - external sender",
            "external @ ***spam***",
            "回复：【外部邮件】@",
            "[certificate request] @",
        ] {
            let kind = |phrase| RequestKind::of(&around.replace('@', phrase)).expect(around);
            assert_eq!(kind("certificate request"), RequestKind::Personal);
            let server = RequestKind::ResourceServer("rs.uni.example".parse().unwrap());
            assert_eq!(kind("certificate request rs rs.uni.example"), server);
            assert_eq!(kind("certificate request rs <rs.uni.example>"), server);
        }
    }

    #[test]
    fn another_meaning_is_not_taken_for_a_tag() {
        for subject in [
            "",
            "no certificate request",
            "[external] cancel my certificate request",
            "certificate requests",
            "certificate request for data.uni.example",
            "certificate request: data.uni.example",
            "certificate request (rs data.uni.example)",
            "certificate request <data.uni.example>",
            "certificate request [data.uni.example]",
            "certificate request - resource server",
            "certificate request rs",
            "certificate request rs [external]",
            "certificate request rs *.a",
            "certificate request rs a.uni.example b.uni.example",
            "certificate request rs a.uni.example & b.uni.example",
            &("[a:".repeat(80_000) + "certificate request"),
        ] {
            assert!(RequestKind::of(subject).is_err(), "{subject}");
        }
    }

    #[test]
    fn a_tag_does_not_hide_an_automatic_reply() {
        assert!(is_automatic("**external** automatic reply: certificate request"));
        assert!(!is_automatic("certificate request rs autoreply.uni.example"));
    }
}
