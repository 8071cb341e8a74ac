//! The usual words for safeguards and filters.

use std::sync::LazyLock;

use super::names::{is_within, normalized, parts};

/// What was sent under a name, as far as it decides whether the caller relies on it.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Sent {
    Null,
    False,
    True,
    /// A value that itself names a safeguard, as `"dry-run"` and `{"dryRun": true}` do, or a list of test cases.
    Safeguard,
    Other,
}

/// Only so much of a value is searched for a safeguard.
const MAX_VALUE_CHARS: usize = 500;

impl Sent {
    pub fn of_json(json: &str) -> Self {
        match json {
            _ if json.starts_with('[') && json.contains("\"expect\"") => Self::Safeguard,
            "null" => Self::Null,
            "\"\"" => Self::Other,
            _ => Self::of_text(json.trim_matches('"')),
        }
    }

    /// For a query parameter, a form's field or a header. A parameter with no value, as in `?dry-run`, is on.
    pub fn of_text(text: &str) -> Self {
        let text = String::from_iter(text.chars().take(MAX_VALUE_CHARS)).to_ascii_lowercase();
        let starts = [
            "dry",
            "simulat",
            "preview",
            "validat",
            "whatif",
            "revoke",
            "new-access",
            "newaccess",
            "version",
        ];
        match text.as_str() {
            "false" | "no" | "off" | "0" => Self::False,
            "" | "true" | "yes" | "on" | "1" => Self::True,
            "test" | "check" | "plan" | "append" => Self::Safeguard,
            _ if starts.iter().any(|start| text.contains(start)) => Self::Safeguard,
            _ => Self::Other,
        }
    }
}

/// Names that a route refuses when they come with one of these values. A plural matches too.
pub(super) struct Words {
    /// Whole names, as `normalized` gives them. The longer ones match with a typo too.
    names: List,
    /// Words that count in any name that has them as a part, such as `dry` in `dry-run-only`.
    parts: List,
    refused_if: &'static [Sent],
}

type List = LazyLock<Vec<&'static str>>;

macro_rules! words {
    ($(#[$doc:meta])* $name:ident if $refused_if:expr, names: $names:literal, parts: $parts:literal) => {
        $(#[$doc])*
        static $name: Words = Words {
            names: LazyLock::new(|| $names.split_whitespace().collect()),
            parts: LazyLock::new(|| $parts.split_whitespace().collect()),
            refused_if: $refused_if,
        };
    };
}

const SET: &[Sent] = &[Sent::True, Sent::Safeguard, Sent::Other];
const ANY_VALUE: &[Sent] = &[Sent::False, Sent::True, Sent::Safeguard, Sent::Other];

words! {
    /// To turn a switch off asks for nothing.
    SWITCHES if SET,
    names: "dryrun isdryrun simulate whatif noop validateonly checkonly testonly planonly testrun testmode trialrun nochange
            nocommit noapply nosave nonewaccess nonewgrant narrowonly nogain revoketoken expiretoken readonly",
    parts: "dry dryrun simulate simulation pretend preview revoke invalidate narrow narrower"
}

words! {
    /// These are safeguards only as switches. With a text, as in `"plan": "gold"`, they are the caller's own notes.
    ON_SWITCHES if &[Sent::True],
    names: "",
    parts: "test check plan validate validation verify trial draft sandbox safe append merge no not only"
}

words! {
    /// These mean a dry run when they are turned off. `"commit": "3fa77b7"` is a note.
    OFF_SWITCHES if &[Sent::False],
    names: "commit apply save execute persist confirm enforce replace overwrite",
    parts: ""
}

words! {
    /// These may hold a safeguard as their value, as in `"mode": "dry-run"`.
    HOLDERS if &[Sent::Safeguard],
    names: "mode runmode action operation op option opt flag setting param parameter config test check assertion",
    parts: ""
}

words! {
    /// What must hold for a change to be made, and for whom it is made.
    PRECONDITIONS if ANY_VALUE,
    names: "ifversion ifstate ifmatch etag expectedversion expectversion currentversion baseversion previousversion
            expectedstate case testcase onbehalfof actas actingas actfor actingfor forprovider",
    parts: "if behalf impersonate delegator"
}

words! {
    /// Limits on what is given: for how long, and how much.
    TERMS if ANY_VALUE,
    names: "expiresin expiresat maxage validtill validuntil validfor validfrom validto notafter notbefore tokentime ratelimit
            maxcall maxuse singleuse onetime second minute hour",
    parts: "expiry expire expiration ttl lifetime duration validity until till quota constraint"
}

words! {
    /// Which provider's data, or which state of it, a call is about.
    OWNER if ANY_VALUE,
    names: "owner version",
    parts: "provider"
}

words! {
    /// Which policy to go back to, or to compare with.
    OTHER_POLICY if ANY_VALUE,
    names: "to from rev step back target old base baseline against at consumer",
    parts: "version revision policy"
}

words! {
    /// How many reviewers must approve.
    QUORUM if ANY_VALUE,
    names: "count needed",
    parts: "quorum approval threshold min minimum required require reviewer approver"
}

words! {
    /// A stretch of time.
    PERIOD if ANY_VALUE,
    names: "startdate enddate starttime endtime fromdate todate fromtime totime datefrom dateto day week month year",
    parts: "from to start end since before after between begin period range"
}

words! {
    /// Which rows a call lists or changes.
    FILTERS if ANY_VALUE,
    names: "date time last id policyid resourceid itemid useremail groupname role server where match q query pattern
            prefix only except active live expired pending tokenhash api method scope max size pagesize perpage count top
            skip sortby orderby by groupby format",
    parts: "resource item consumer user email member group status state host filter search exclude revoked introspected
            issued token hash serial fingerprint limit offset page cursor sort order"
}

words! {
    /// Which group a list is of.
    GROUP_NAME if ANY_VALUE,
    names: "name",
    parts: ""
}

words! {
    /// What a resource server might want checked about a token.
    CONDITIONS if ANY_VALUE,
    names: "id resource resourceid consumer api method scope certificate clientcertificate",
    parts: ""
}

words! {
    /// What a client might narrow a token by. The first five are the common fields of RFC 9396.
    NARROWING if ANY_VALUE,
    names: "action location datatype identifier privilege permission api method httpmethod allowedmethod allowedapi
            verb path endpoint environment env body",
    parts: ""
}

/// What every route refuses.
static SAFEGUARDS: [&Words; 5] = [&SWITCHES, &ON_SWITCHES, &OFF_SWITCHES, &HOLDERS, &PRECONDITIONS];

/// What a kind of route refuses besides.
pub(super) type Vocabulary = &'static [&'static Words];

pub(super) static OF_ANY_ROUTE: Vocabulary = &[];
pub(super) static OF_A_CHECK: Vocabulary = &[&CONDITIONS];
pub(super) static OF_A_TOKEN: Vocabulary = &[&TERMS, &NARROWING];
pub(super) static OF_AN_EXPLANATION: Vocabulary = &[&OWNER];
pub(super) static OF_A_CHANGE: Vocabulary = &[&TERMS, &OWNER];
pub(super) static OF_TWO_POLICIES: Vocabulary = &[&TERMS, &OWNER, &OTHER_POLICY];
pub(super) static OF_REVIEWERS: Vocabulary = &[&TERMS, &OWNER, &QUORUM];
pub(super) static OF_A_TERM: Vocabulary = &[&TERMS, &OWNER, &PERIOD];
pub(super) static OF_A_SELECTION: Vocabulary = &[&TERMS, &OWNER, &PERIOD, &FILTERS];
pub(super) static OF_MEMBERS: Vocabulary = &[&TERMS, &OWNER, &PERIOD, &FILTERS, &GROUP_NAME];

/// A name that starts with one of these, such as `client-version`, tells of the caller. Only a safeguard counts in it.
const OWN_NOTES: [&str; 9] = ["x", "client", "app", "sdk", "request", "trace", "session", "ci", "git"];

/// The headers that make a request conditional. Proxies add headers of their own, so only these few are refused.
pub(super) const HEADERS: [&str; 16] = [
    "dryrun",
    "simulate",
    "preview",
    "validateonly",
    "prefer",
    "nonewaccess",
    "revoketokens",
    "ifversion",
    "ifstate",
    "ifmatch",
    "ifnonematch",
    "ifunmodifiedsince",
    "onbehalfof",
    "behalfof",
    "actas",
    "impersonateuser",
];

pub(super) fn is_refused(vocabulary: Vocabulary, name: &str, sent: Sent) -> bool {
    let (whole, parts) = (normalized(name), parts(name));
    let is_a_note = matches!(&parts[..], [first, _, ..] if OWN_NOTES.contains(&first.as_str()));
    let besides = if is_a_note { &[] } else { vocabulary };
    // Short words are a typo away from harmless ones, as "date" is from "data".
    let is_whole = |word: &&str| is_within(usize::from(word.len() > 5), &whole, word);
    let is_a_part = |word: &&str| parts.iter().any(|part| is_within(0, part, word));
    let mut lists = SAFEGUARDS.iter().chain(besides).filter(|list| list.refused_if.contains(&sent));
    lists.any(|list| list.names.iter().chain(&*list.parts).any(is_whole) || list.parts.iter().any(is_a_part))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn refuses(vocabulary: Vocabulary, name: &str, json: &str) -> bool {
        is_refused(vocabulary, name, Sent::of_json(json))
    }

    #[test]
    fn a_safeguard_is_found_however_it_is_written() {
        let names = "dry-run DRY_RUN dryRun dry-rum x-dry-run dry-run-only is-test is_preview simulate-only check-mode no-apply
                     do-not-apply revoke-existing-tokens revoke_access only-narrower if-revision append on_behalf_of";
        for name in names.split_whitespace() {
            for on in ["true", "\"True\"", "1", "\"on\""] {
                assert!(refuses(OF_ANY_ROUTE, name, on), "{name}: {on}");
            }
        }
        for (name, json) in [
            ("mode", "\"dry-run\""),
            ("options", "{\"dryRun\": true}"),
            ("apply", "0"),
            ("commit", "\"no\""),
            ("tests", "[{\"expect\": \"deny\"}]"),
        ] {
            assert!(refuses(OF_ANY_ROUTE, name, json), "{name}");
        }
    }

    #[test]
    fn each_kind_of_route_knows_its_words() {
        for (vocabulary, names) in [
            (
                OF_A_SELECTION,
                "start_day endTimeAt dateRange till consumer_id issued-after userId policyId ids",
            ),
            (OF_A_TOKEN, "token-lifetime max-lifetime expires_in seconds httpMethods endpoints"),
            (OF_TWO_POLICIES, "to to-version revision steps against"),
            (OF_REVIEWERS, "quorum min-approvals"),
        ] {
            for name in names.split_whitespace() {
                assert!(refuses(vocabulary, name, "7") && !refuses(OF_ANY_ROUTE, name, "7"), "{name}");
            }
        }
        assert!(refuses(OF_A_SELECTION, "revoked", "false"));
    }

    #[test]
    fn a_callers_own_notes_are_not_refused() {
        let names = "x-trace request-id client client-version x-user note data timestamp commit plan test name mode _";
        for name in names.split_whitespace() {
            assert!(!refuses(OF_A_SELECTION, name, "\"gold\""), "{name}");
        }
        assert!(!refuses(OF_A_SELECTION, "note", "\"revoke after the dry season\""));
        for off in ["false", "0", "\"no\"", "\"False\""] {
            assert!(!refuses(OF_A_SELECTION, "dry-run", off), "{off}");
        }
    }
}
