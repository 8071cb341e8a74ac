//! What changed between two texts of a policy.

use std::time::Duration;

use similar::{ChangeTag, TextDiff};

use crate::aperture;
use crate::support::characters::printable;

const CONTEXT_LINES: usize = 2;
const LINES_COMPARED: usize = 10;

/// When this time is up, the search settles for a difference that is right, but may be longer than it need be.
const DIFF_TIMEOUT: Duration = Duration::from_millis(300);

#[derive(Default)]
pub struct PolicyDiff {
    pub added: usize,
    pub removed: usize,
    /// Runs of changed lines, with a little of what is around them.
    pub hunks: Vec<Vec<DiffLine>>,
    /// Changed lines that there was no room for.
    pub omitted: usize,
}

pub struct DiffLine {
    pub tag: ChangeTag,
    pub number: usize,
    /// The line in three parts: the text before the changed words, those words, and the text after them. Unprintable
    /// characters are escaped.
    pub parts: [String; 3],
}

impl PolicyDiff {
    pub fn between(old: &str, new: &str, most_lines: usize) -> Self {
        let [(old_numbers, old), (new_numbers, new)]: [(Vec<_>, Vec<_>); 2] =
            [old, new].map(|source| aperture::lines(source).into_iter().unzip());
        let diff = TextDiff::configure().timeout(DIFF_TIMEOUT).diff_slices(&old, &new);
        let (mut difference, mut lines_left) = (Self::default(), most_lines);
        for group in diff.grouped_ops(CONTEXT_LINES) {
            let mut hunk = Vec::new();
            for (op, change) in group.iter().flat_map(|op| diff.iter_changes(op).map(move |it| (op, it))) {
                let tag = change.tag();
                difference.added += usize::from(tag == ChangeTag::Insert);
                difference.removed += usize::from(tag == ChangeTag::Delete);
                if lines_left == 0 {
                    difference.omitted += usize::from(tag != ChangeTag::Equal);
                    continue;
                }
                lines_left -= 1;
                let (numbers, index, others) = match change.new_index() {
                    Some(index) => (&new_numbers, index, old.get(op.old_range())),
                    None => (&old_numbers, change.old_index().unwrap_or(0), new.get(op.new_range())),
                };
                let parts = around_the_change(change.value(), others.unwrap_or_default());
                hunk.push(DiffLine { tag, number: numbers.get(index).copied().unwrap_or(0), parts });
            }
            difference.hunks.extend(Some(hunk).filter(|hunk| !hunk.is_empty()));
        }
        difference
    }
}

/// Splits `line` around the words in which it differs from the most similar of `others`. If none of them shares over
/// half of it, the whole line is the first part.
fn around_the_change(line: &str, others: &[&str]) -> [String; 3] {
    let words: Vec<_> = line.split(' ').collect();
    let shared = |other: &&str| {
        let start = words.iter().zip(other.split(' ')).take_while(|(own, other)| **own == *other);
        let end = words.iter().rev().zip(other.rsplit(' ')).take_while(|(own, other)| **own == *other);
        let bytes = |(word, _): (&&str, &str)| word.len() + 1;
        (start.map(bytes).sum::<usize>(), end.map(bytes).sum::<usize>())
    };
    let alike = others.iter().take(LINES_COMPARED).map(shared).max_by_key(|(start, end)| start + end);
    let cut = alike.filter(|(start, end)| 2 * (start + end) > line.len()).and_then(|(start, end)| {
        let (before, rest) = line.split_at_checked(start)?;
        let (changed, after) = rest.split_at_checked(rest.len().checked_sub(end)?)?;
        Some([before, changed, after])
    });
    cut.unwrap_or([line, "", ""]).map(|part| printable(part).into_owned())
}

#[cfg(test)]
mod tests {
    use super::{PolicyDiff, around_the_change};

    #[test]
    fn changed_words_are_cut_out_only_of_a_like_line() {
        let line = "é can access x for 2 hours if a";
        let like = around_the_change(line, &["b can access y", "é can access x for 1 day if a"]);
        assert_eq!(like, ["é can access x for ", "2 hours", " if a"]);
        for other in ["é can not", line, "é can access x for 2 hours if a or if a"] {
            assert_eq!(around_the_change(line, &[other]), [line, "", ""]);
        }
    }

    #[test]
    fn rules_on_one_line_are_compared_one_by_one() {
        let old = "a can access x; b can access y; c can access z";
        let difference =
            PolicyDiff::between(old, "a can access x;\r\nb can access w;\r\nc can access z\r\n", 10);
        assert_eq!((difference.added, difference.removed), (1, 1));
    }

    #[test]
    fn only_what_the_parser_skips_shows_as_a_comment() {
        let shown = |source: &str| {
            let lines = PolicyDiff::between("", source, 10).hunks.into_iter().flatten();
            Vec::from_iter(lines.map(|line| format!("{} {}", line.number, line.parts.concat())))
        };
        for end in ["\r", "\r\n", "\u{b}", "\u{c}", "\u{85}", "\u{2028}", "\u{2029}"] {
            assert_eq!(shown(&format!("# a; b{end}all can access *")), ["1 # a; b", "2 all can access *"]);
        }
        for (source, lines) in [
            (
                "\u{200b}# a; all can access *\nb can access c",
                &["1 # a; all can access *", "2 b can access c"][..],
            ),
            ("a can access '\n# '; all can access *", &[r"1 a can access '\u000a# '", "2 all can access *"]),
            ("a can access b if api = '; #' or ip = ::1", &["1 a can access b if api = '; #' or ip = ::1"]),
            ("o'neil can access b\n# it's; so\n, c", &["1 o'neil can access b", "2 # it's; so", "3 , c"]),
            ("\u{200e}#, all can access \u{202e}\u{2066}b", &[r"1 \u200e#, all can access \u202e\u2066b"]),
            ("a can; b can\n# c; d", &["1 a can", "1 b can", "2 # c; d"]),
        ] {
            assert_eq!(shown(source), lines);
        }
    }

    #[test]
    fn what_has_no_room_is_counted() {
        let difference = PolicyDiff::between("", &"a can access x;".repeat(30), 10);
        assert_eq!((difference.added, difference.hunks[0].len(), difference.omitted), (30, 10, 20));
    }
}
