//! Matching of patterns in which each `*` stands for any run of characters. No function here backtracks.

/// Whether `pattern` matches all that `other` matches.
///
/// A `*` in `other` is taken as a character that only a `*` in `pattern` can absorb.
pub fn covers(pattern: &str, other: &str) -> bool {
    let Some((prefix, rest)) = split_at_star(pattern) else {
        return pattern == other;
    };
    let Some(other) = other.strip_prefix(prefix) else {
        return false;
    };
    if rest.is_empty() {
        return true;
    }
    let (middle, suffix) = rest.rsplit_once('*').unwrap_or(("", rest));
    other.strip_suffix(suffix).is_some_and(|between| {
        let mut pieces = middle.split('*').filter(|piece| !piece.is_empty());
        pieces.try_fold(between, |left, piece| Some(left.split_once(piece)?.1)).is_some()
    })
}

/// Whether some text matches both.
pub fn overlaps(a: &str, b: &str) -> bool {
    match (has_star(a), has_star(b)) {
        (false, _) => covers(b, a),
        (_, false) => covers(a, b),
        // The stars of each pattern can absorb the middle of the other, so only prefixes and suffixes must agree.
        _ => {
            (prefix(a).starts_with(prefix(b)) || prefix(b).starts_with(prefix(a)))
                && (suffix(a).ends_with(suffix(b)) || suffix(b).ends_with(suffix(a)))
        }
    }
}

/// Like [`covers`], but ignores case in the host, which is the part of `resource` before its first `/`.
pub fn covers_resource(pattern: &str, resource: &str) -> bool {
    let Some((prefix, rest)) = split_at_star(pattern) else {
        return pattern == resource;
    };
    let (middle, suffix) = rest.rsplit_once('*').unwrap_or(("", rest));
    let host_end = resource.find('/').unwrap_or(resource.len());
    let matches_at = |piece: &str, start: usize| {
        resource.as_bytes().get(start..start + piece.len()).is_some_and(|there| {
            let mut pairs = piece.bytes().zip(there).zip(start..);
            pairs.all(|((a, b), at)| a == *b || (at < host_end && a.eq_ignore_ascii_case(b)))
        })
    };
    let Some(end) = resource.len().checked_sub(suffix.len()) else {
        return false;
    };
    let after_middle = middle.split('*').try_fold(prefix.len(), |from, piece| {
        (from..=end).find(|&start| matches_at(piece, start)).map(|start| start + piece.len())
    });
    matches_at(prefix, 0) && matches_at(suffix, end) && after_middle.is_some_and(|at| at <= end)
}

pub fn has_star(text: &str) -> bool {
    text.as_bytes().contains(&b'*')
}

/// Returns the text before the first `*`, or all of it if there is none.
pub fn prefix(pattern: &str) -> &str {
    split_at_star(pattern).map_or(pattern, |(prefix, _)| prefix)
}

/// Returns the text after the last `*`, or all of it if there is none.
pub fn suffix(pattern: &str) -> &str {
    pattern.rsplit_once('*').map_or(pattern, |(_, suffix)| suffix)
}

/// Does the same as `split_once('*')`, but is faster on texts as short as names.
fn split_at_star(pattern: &str) -> Option<(&str, &str)> {
    let star = pattern.bytes().position(|byte| byte == b'*')?;
    Some((pattern.get(..star)?, pattern.get(star + 1..)?))
}
