//! The usual words for safeguards and filters, and how a name is matched against them.
//!
//! Every word is written as [`normalized`] gives it. A plural matches too.

/// What was sent under a name, as far as it decides whether the caller relies on it.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Sent {
    Null,
    False,
    True,
    Other,
}

impl Sent {
    pub fn of_json(json: &str) -> Self {
        match json {
            "null" => Self::Null,
            "false" | "\"false\"" => Self::False,
            "true" | "\"true\"" | "\"yes\"" | "1" => Self::True,
            _ => Self::Other,
        }
    }

    /// For a query parameter, a form's field or a header. A parameter with no value, as in `?dry-run`, is on.
    pub fn of_text(text: &str) -> Self {
        match text {
            "false" | "False" => Self::False,
            "" | "true" | "True" | "yes" | "1" => Self::True,
            _ => Self::Other,
        }
    }
}

/// Words that a route refuses when they come with one of these values.
pub(super) struct Words {
    words: &'static str,
    refused_if: &'static [Sent],
}

const SET: &[Sent] = &[Sent::True, Sent::Other];
const ANY_VALUE: &[Sent] = &[Sent::False, Sent::True, Sent::Other];

/// Switches. To turn one off asks for nothing.
const SWITCHES: Words = Words {
    words: "dryrun isdryrun dry simulate simulation whatif noop pretend preview previewonly validateonly checkonly testonly \
            planonly testrun testmode trialrun nochange nocommit nonewaccess narrowonly onlynarrow nogain revoketoken revoke \
            revokeexisting revokeall invalidatetoken readonly",
    refused_if: SET,
};

/// Words that mean a dry run only as a switch. With a text, as in `"plan": "gold"`, they are the caller's own notes.
const DRY_IF_TRUE: Words =
    Words { words: "test check plan validate verify trial draft sandbox safe", refused_if: &[Sent::True] };

/// Words that mean a dry run when they are turned off. `"commit": "3fa77b7"` is a note.
const DRY_IF_FALSE: Words =
    Words { words: "commit apply save execute persist confirm enforce", refused_if: &[Sent::False] };

/// What must hold for a change to be made, and for whom it is made.
const PRECONDITIONS: Words = Words {
    words: "ifversion ifstate ifmatch ifnonematch ifunmodifiedsince ifnotexist etag expectedversion baseversion \
            expectedstate case testcase onbehalfof behalfof onbehalf actas actingas actfor actingfor impersonate delegator \
            forprovider",
    refused_if: ANY_VALUE,
};

/// Limits on what is given: for how long, and how much.
const TERMS: Words = Words {
    words: "expiry expire expiresin expiresat expiresafter expiryat expirytime expirydate expiration ttl lifetime duration \
            maxage validtill validuntil validfor validfrom validto validity notafter notbefore until tokentime quota \
            ratelimit maxcall maxuse singleuse onetime constraint",
    refused_if: ANY_VALUE,
};

/// Which provider's data, or which state of it, a call is about.
const OWNER: Words = Words { words: "provider providerid owner version", refused_if: ANY_VALUE };

/// Which rows a call lists or changes.
const FILTERS: Words = Words {
    words: "from to start end since before after between begin startdate enddate starttime endtime fromdate todate fromtime \
            totime datefrom dateto date day week month year hour minute period range last id resource resourceid item \
            itemid itemtype consumer consumeremail user useremail email member group groupname status state role host \
            server resourceserver filter where match search q query pattern prefix only except exclude active live revoked \
            expired pending token tokenhash serial fingerprint api method scope limit max offset page size pagesize \
            perpage count top skip cursor nextcursor sort sortby order orderby by groupby format",
    refused_if: ANY_VALUE,
};

/// What a resource server might want checked about a token.
const CONDITIONS: Words = Words {
    words: "id resource resourceid consumer api method scope certificate clientcertificate",
    refused_if: ANY_VALUE,
};

/// The common fields of RFC 9396, by which a client narrows what it asks for.
const NARROWING: Words =
    Words { words: "action location datatype identifier privilege permission", refused_if: ANY_VALUE };

/// The sets of words that the different kinds of route refuse.
pub(super) type Vocabulary = &'static [Words];

pub(super) const OF_ANY_ROUTE: Vocabulary = &[SWITCHES, DRY_IF_TRUE, DRY_IF_FALSE, PRECONDITIONS];
pub(super) const OF_A_CHECK: Vocabulary = &[SWITCHES, DRY_IF_TRUE, DRY_IF_FALSE, PRECONDITIONS, CONDITIONS];
pub(super) const OF_A_TOKEN: Vocabulary =
    &[SWITCHES, DRY_IF_TRUE, DRY_IF_FALSE, PRECONDITIONS, TERMS, NARROWING];
pub(super) const OF_A_CHANGE: Vocabulary =
    &[SWITCHES, DRY_IF_TRUE, DRY_IF_FALSE, PRECONDITIONS, TERMS, OWNER];
pub(super) const OF_A_SELECTION: Vocabulary =
    &[SWITCHES, DRY_IF_TRUE, DRY_IF_FALSE, PRECONDITIONS, TERMS, OWNER, FILTERS];

/// The headers that make a request conditional. Proxies add headers of their own, so only these few are refused.
pub(super) const HEADERS: [&str; 10] = [
    "dryrun",
    "validateonly",
    "nonewaccess",
    "revoketokens",
    "ifversion",
    "ifstate",
    "ifmatch",
    "ifunmodifiedsince",
    "onbehalfof",
    "behalfof",
];

/// No field has a longer name, so the rest of a longer one is not looked at.
const MAX_NAME_CHARS: usize = 40;

/// A name's letters and digits, in lower case. `dry-run`, `dry_run` and `DryRun` all give `dryrun`.
pub(super) fn letters(name: &str) -> impl Iterator<Item = char> + Clone {
    name.chars().filter(|c| c.is_alphanumeric()).map(|c| c.to_ascii_lowercase()).take(MAX_NAME_CHARS)
}

pub(super) fn normalized(name: &str) -> String {
    letters(name).collect()
}

pub(super) fn is_refused(vocabulary: Vocabulary, normalized: &str, sent: Sent) -> bool {
    let lists = vocabulary.iter().filter(|list| list.refused_if.contains(&sent));
    // Short words are a typo away from harmless ones, as "date" is from "data".
    let allowed_typos = |word: &str| usize::from(word.len() > 5);
    let mut words = lists.flat_map(|list| list.words.split_ascii_whitespace());
    words.any(|word| is_within(allowed_typos(word), normalized, word))
}

/// Whether a name was probably meant as one of the route's own fields. Both are normalized.
pub(super) fn is_near_miss(name: &str, field: &str) -> bool {
    let allowed_typos = match field.len() {
        ..4 => 0,
        4..10 => 1,
        _ => 2,
    };
    is_within(allowed_typos, name, field)
}

fn is_within(typos: usize, name: &str, word: &str) -> bool {
    let is_plural = |many: &str, one: &str| many.strip_suffix('s') == Some(one);
    // A body may hold very many names, so the costly distance is worked out only for those that might be near.
    let might_be_near = || {
        let (name, word) = (name.as_bytes(), word.as_bytes());
        name.len().abs_diff(word.len()) <= typos
            && (name.first() == word.first() || name.last() == word.last())
    };
    name == word
        || is_plural(name, word)
        || is_plural(word, name)
        || (typos > 0 && might_be_near() && strsim::osa_distance(name, word) <= typos)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_word_is_found_however_it_is_written() {
        for name in ["dry-run", "DRY_RUN", "dryRun", "dry run", "dry-rum", "startDate", "ids", "on_behalf_of"]
        {
            assert!(is_refused(OF_A_SELECTION, &normalized(name), Sent::True), "{name}");
        }
    }

    #[test]
    fn a_callers_own_notes_are_not_refused() {
        for name in ["x-trace", "request-id", "client", "note", "data", "timestamp", "commit", "plan", "name"]
        {
            assert!(!is_refused(OF_A_SELECTION, &normalized(name), Sent::Other), "{name}");
        }
    }

    #[test]
    fn a_switch_that_is_off_asks_for_nothing_but_a_filter_does() {
        assert!(!is_refused(OF_A_SELECTION, "dryrun", Sent::False));
        assert!(is_refused(OF_A_SELECTION, "revoked", Sent::False));
        assert!(is_refused(OF_ANY_ROUTE, "commit", Sent::False));
    }
}
