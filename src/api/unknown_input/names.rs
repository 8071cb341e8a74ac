//! Compares a name that a caller sent with a word or a field, whatever its spelling.

/// No field has a longer name, so the rest of a longer one is not looked at.
const MAX_NAME_CHARS: usize = 48;

/// A name's letters and digits, in lower case. `dry-run`, `dry_run` and `DryRun` all give `dryrun`.
pub(super) fn normalized(name: &str) -> String {
    name.chars()
        .filter(|c| c.is_alphanumeric())
        .map(|c| c.to_ascii_lowercase())
        .take(MAX_NAME_CHARS)
        .collect()
}

/// The words of a name, in lower case. `start_day` and `startDay` both give `start` and `day`.
pub(super) fn parts(name: &str) -> Vec<String> {
    let (mut spaced, mut follows_lower_case) = (String::new(), false);
    for c in name.chars().take(MAX_NAME_CHARS) {
        spaced.extend((c.is_uppercase() && follows_lower_case).then_some(' '));
        spaced.push(if c.is_alphanumeric() { c.to_ascii_lowercase() } else { ' ' });
        follows_lower_case = c.is_lowercase();
    }
    spaced.split_whitespace().map(str::to_owned).collect()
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

/// Whether the two are the same but for a plural or so many typos.
pub(super) fn is_within(typos: usize, name: &str, word: &str) -> bool {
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
