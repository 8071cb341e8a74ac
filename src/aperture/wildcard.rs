//! Texts in which each `*` stands for any run of characters. Nothing here backtracks.

/// Whether `pattern` matches all that `other` matches.
///
/// A `*` in `other` is taken as a character that only a `*` in `pattern` can absorb.
pub fn covers(pattern: &str, other: &str) -> bool {
    let Some((head, rest)) = split_at_star(pattern) else {
        return pattern == other;
    };
    let Some(other) = other.strip_prefix(head) else {
        return false;
    };
    if rest.is_empty() {
        return true;
    }
    let (middle, tail) = rest.rsplit_once('*').unwrap_or(("", rest));
    other.strip_suffix(tail).is_some_and(|between| {
        let mut pieces = middle.split('*').filter(|piece| !piece.is_empty());
        pieces.try_fold(between, |left, piece| Some(left.split_once(piece)?.1)).is_some()
    })
}

/// Whether some text matches both.
pub fn overlaps(a: &str, b: &str) -> bool {
    match (has_star(a), has_star(b)) {
        (false, _) => covers(b, a),
        (_, false) => covers(a, b),
        // Each side's stars can absorb the other's middle, so only the ends must agree.
        _ => {
            (head(a).starts_with(head(b)) || head(b).starts_with(head(a)))
                && (tail(a).ends_with(tail(b)) || tail(b).ends_with(tail(a)))
        }
    }
}

/// As [`covers`], but the part of `resource` before its first `/` compares without case.
pub fn covers_resource(pattern: &str, resource: &str) -> bool {
    let Some((head, rest)) = split_at_star(pattern) else {
        return pattern == resource;
    };
    let (middle, tail) = rest.rsplit_once('*').unwrap_or(("", rest));
    let host_end = resource.find('/').unwrap_or(resource.len());
    let stands_at = |piece: &str, start: usize| {
        resource.as_bytes().get(start..start + piece.len()).is_some_and(|there| {
            let mut pairs = piece.bytes().zip(there).zip(start..);
            pairs.all(|((a, b), at)| a == *b || (at < host_end && a.eq_ignore_ascii_case(b)))
        })
    };
    let Some(end) = resource.len().checked_sub(tail.len()) else {
        return false;
    };
    let after_middle = middle.split('*').try_fold(head.len(), |from, piece| {
        (from..=end).find(|&start| stands_at(piece, start)).map(|start| start + piece.len())
    });
    stands_at(head, 0) && stands_at(tail, end) && after_middle.is_some_and(|at| at <= end)
}

pub fn has_star(text: &str) -> bool {
    text.as_bytes().contains(&b'*')
}

/// What stands before the first `*`.
pub fn head(pattern: &str) -> &str {
    split_at_star(pattern).map_or(pattern, |(head, _)| head)
}

/// What stands after the last `*`.
pub fn tail(pattern: &str) -> &str {
    pattern.rsplit_once('*').map_or(pattern, |(_, tail)| tail)
}

/// Quicker than `split_once` on texts as short as names.
fn split_at_star(pattern: &str) -> Option<(&str, &str)> {
    let star = pattern.bytes().position(|byte| byte == b'*')?;
    Some((pattern.get(..star)?, pattern.get(star + 1..)?))
}
