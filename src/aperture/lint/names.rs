//! Finds names that no e-mail address or resource id can match, and guesses what was meant.

use percent_encoding::percent_decode_str;
use unicode_normalization::UnicodeNormalization;

use crate::aperture::error::excerpt;
use crate::aperture::name::Name;
use crate::aperture::spelling::LITERAL_STAR;
use crate::aperture::syntax::Rule;

const SHA1_DIGITS: usize = 40;

/// The syntax of valid names, as a finite automaton over bytes that starts in state 0. A set of states is a bit mask.
struct NameSyntax {
    noun: &'static str,
    example: &'static str,
    max_bytes: usize,
    next: fn(u8, u8) -> Option<u8>,
    /// For each state, the set of states that some text leads to from it, which is where a `*` can lead.
    reachable: &'static [u8],
    accepting: u8,
}

/// E-mail addresses. States 0 and 1 are the start and the inside of a label in the local part, and 2 and 3 are the same
/// in the domain. A backtick is valid in an address, but is refused here because in a policy it is surely a typo.
const ADDRESS: NameSyntax = NameSyntax {
    noun: "ordinary e-mail address",
    example: "name@example.org`, or `*@example.org",
    max_bytes: 254,
    next: |state, byte| match (state, byte) {
        (1, b'@') => Some(2),
        (1 | 3, b'.') => Some(state - 1),
        _ if byte.is_ascii_alphanumeric() || b"-_".contains(&byte) => Some(state | 1),
        (0 | 1, _) if b"!#$%&'+=?^{|}~".contains(&byte) => Some(1),
        _ => None,
    },
    reachable: &[0b1111, 0b1111, 0b1100, 0b1100],
    accepting: 0b1000,
};

/// Resources, `HOST/NAME`. States 0, 1 and 2 are in the host: at its start, inside it, and after a dot. States 3, 4 and
/// 5 are the same in a segment of the name, and state 6 follows a dot that starts a segment.
const RESOURCE: NameSyntax = NameSyntax {
    noun: "resource id",
    example: "rs.example.org/name",
    max_bytes: 512,
    next: |state, byte| match (state, byte) {
        (0 | 1, b'.') => Some(2),
        (3, b'.') => Some(6),
        (4, b'.') => Some(5),
        (1 | 4 | 5, b'/') => Some(3),
        _ if byte.is_ascii_alphanumeric() || b"-@_:".contains(&byte) => Some(if state < 3 { 1 } else { 4 }),
        _ => None,
    },
    reachable: &[0b111_1111, 0b111_1110, 0b111_1110, 0b111_1000, 0b111_1000, 0b111_1000, 0b111_1000],
    accepting: 0b11_0000,
};

impl NameSyntax {
    fn can_match(&self, pattern: &str) -> bool {
        let step = |states: u8, byte: u8| {
            let current = (0..).zip(self.reachable).filter(|(state, _)| states >> state & 1 == 1);
            current.fold(0, |reached, (state, after_any)| match byte {
                b'*' => reached | after_any,
                _ => reached | (self.next)(state, byte).map_or(0, |next| 1 << next),
            })
        };
        pattern.bytes().filter(|byte| *byte != b'*').count() <= self.max_bytes
            && pattern.bytes().fold(1, step) & self.accepting != 0
    }

    /// Returns a message about the first of `names` that nothing can match, with the first valid guess as a suggestion.
    fn warning<'a>(
        &self,
        texts: impl Iterator<Item = &'a str>,
        guesses: fn(&str) -> Vec<String>,
    ) -> Option<String> {
        // A literal star has a warning of its own.
        let mut texts = texts.filter(|text| !text.contains(LITERAL_STAR));
        let text = texts.find(|text| !self.can_match(text))?;
        let odd = text.chars().find(|c| !c.is_ascii_graphic());
        let odd = odd.map(|c| format!(", which holds U+{:04X}", u32::from(c))).unwrap_or_default();
        let guesses = if text.len() > 2 * self.max_bytes { Vec::new() } else { guesses(&cleaned(text)) };
        let advice = match guesses.into_iter().find(|guess| self.can_match(guess)) {
            Some(guess) => format!("did you mean `{guess}`?"),
            None => format!("write it like `{}`", self.example),
        };
        Some(format!("no {} can match `{}`{odd}; {advice}", self.noun, excerpt(text)))
    }
}

/// Returns a message about the rule's first name that nothing can match, if it has one.
pub fn never_matching(rule: &Rule) -> Option<String> {
    let resources = rule.resources.all().iter().filter_map(Name::text);
    // A name that starts with its provider has a warning of its own.
    (ADDRESS.warning(rule.consumers.all().iter().filter_map(Name::text), likely_addresses)).or_else(|| {
        RESOURCE.warning(resources.filter(|text| without_provider(text).is_none()), likely_resources)
    })
}

/// Returns a message about the rule's first resource that starts with its provider, if it has one.
pub fn full_id(rule: &Rule) -> Option<String> {
    let (start, short) = rule.resources.all().iter().filter_map(Name::text).find_map(without_provider)?;
    let any_host = if short.contains(['/', '*']) { "" } else { "*/" };
    Some(format!("a policy names a resource without {start}; write `{any_host}{}`", excerpt(short)))
}

/// If a resource starts with its provider, returns words for that start, and the rest.
fn without_provider(resource: &str) -> Option<(&'static str, &str)> {
    let (first, rest) = resource.split_once('/')?;
    // A `*` may stand for a host and more, after which an `@` is a part of the name.
    if first.contains('@') && !first.contains('*') && !rest.is_empty() {
        return Some(("its provider's e-mail address", rest));
    }
    let (hash, short) = rest.split_once('/')?;
    let is_hash = hash.len() == SHA1_DIGITS && hash.bytes().all(|byte| byte.is_ascii_hexdigit());
    (is_hash && (short.contains('/') || short.ends_with('*'))).then_some(("the id's domain and hash", short))
}

/// Undoes what a mail program, a chat or a word processor does to a name: brackets, curly quotes, invisible marks.
fn cleaned(text: &str) -> String {
    let plain = |c| match c {
        '`' | '´' | '‘' | '’' | '‛' | '′' | 'ʼ' | 'ʻ' => Some('\''),
        '\u{2010}'..='\u{2015}' | '−' | '\u{fe58}' | '\u{fe63}' => Some('-'),
        '\u{ad}' | '\u{34f}' | '\u{61c}' | '\u{200b}'..='\u{200f}' | '\u{202a}'..='\u{202e}' => None,
        '\u{2060}'..='\u{206f}' | '\u{fe00}'..='\u{fe0f}' | '\u{feff}' => None,
        c => Some(c),
    };
    let text: String = text.chars().filter_map(plain).nfkc().collect();
    let within = text.rsplit_once('<').map_or(&*text, |(_, within)| within);
    within.trim_matches(|c| " '>[]{}«».:".contains(c)).to_owned()
}

fn likely_addresses(text: &str) -> Vec<String> {
    let text = text.strip_prefix("mailto:").unwrap_or(text);
    let text = text.split_once('?').filter(|(address, _)| address.contains('@')).map_or(text, |it| it.0);
    let domain = text.trim_start_matches('@');
    [text.to_owned()].into_iter().chain(domain.contains('.').then(|| format!("*@{domain}"))).collect()
}

fn likely_resources(text: &str) -> Vec<String> {
    let text = text.split_once("://").map_or(text, |(_, rest)| rest);
    let text = percent_decode_str(text.split(['?', '#']).next().unwrap_or(text)).decode_utf8_lossy();
    let is_folder = text.ends_with('/') || (text.contains('.') && !text.contains('/'));
    let beneath = is_folder.then(|| format!("{}/*", text.trim_end_matches('/')));
    let on_any_host = format!("*/{}", text.trim_start_matches('/'));
    [Some(text.replace("//", "/")), beneath, Some(on_any_host)].into_iter().flatten().collect()
}
