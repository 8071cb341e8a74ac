//! What changed between two texts of a policy.

use std::time::Duration;

use askama::Template;
use similar::{ChangeTag, TextDiff};

use crate::console::words;

const CONTEXT_LINES: usize = 2;

/// After this the difference is still right, but may be longer than it need be.
const SEARCH_TIME: Duration = Duration::from_millis(300);

#[derive(Default, Template)]
#[template(path = "console/difference.html")]
pub(super) struct Difference {
    pub added: usize,
    pub removed: usize,
    /// Runs of changed lines, with a little of what is around them.
    hunks: Vec<Vec<Line>>,
    /// Changed lines that there was no room for.
    omitted: usize,
}

impl askama::filters::HtmlSafe for Difference {}

struct Line {
    tag: ChangeTag,
    number: usize,
    text: String,
}

impl Difference {
    pub fn between(old: &str, new: &str, most_lines: usize) -> Self {
        let ((old_numbers, old), (new_numbers, new)) = (pieces(old), pieces(new));
        let diff = TextDiff::configure().timeout(SEARCH_TIME).diff_slices(&old, &new);
        let (mut difference, mut room) = (Self::default(), most_lines);
        for group in diff.grouped_ops(CONTEXT_LINES) {
            let mut hunk = Vec::new();
            for change in group.iter().flat_map(|op| diff.iter_changes(op)) {
                let tag = change.tag();
                difference.added += usize::from(tag == ChangeTag::Insert);
                difference.removed += usize::from(tag == ChangeTag::Delete);
                if room == 0 {
                    difference.omitted += usize::from(tag != ChangeTag::Equal);
                    continue;
                }
                room -= 1;
                let number = match change.new_index() {
                    Some(index) => new_numbers.get(index),
                    None => change.old_index().and_then(|index| old_numbers.get(index)),
                };
                hunk.push(Line {
                    tag,
                    number: number.copied().unwrap_or(0),
                    text: change.value().to_owned(),
                });
            }
            difference.hunks.extend(Some(hunk).filter(|hunk| !hunk.is_empty()));
        }
        difference
    }
}

/// The lines that hold something, and their numbers. Programs often send all rules on one line,
/// so a line is cut after each `;`.
fn pieces(text: &str) -> (Vec<usize>, Vec<&str>) {
    let cut = (1..).zip(text.lines()).flat_map(|(number, line)| {
        let is_comment = line.trim_start().starts_with('#');
        line.split_inclusive(move |c| c == ';' && !is_comment).map(move |piece| (number, piece.trim()))
    });
    cut.filter(|(_, piece)| !piece.is_empty()).unzip()
}

#[cfg(test)]
mod tests {
    use super::Difference;

    #[test]
    fn rules_on_one_line_are_compared_one_by_one() {
        let old = "a can access x; b can access y; c can access z";
        let difference =
            Difference::between(old, "a can access x;\r\nb can access w;\r\nc can access z\r\n", 10);
        assert_eq!((difference.added, difference.removed), (1, 1));
    }

    #[test]
    fn what_has_no_room_is_counted() {
        let difference = Difference::between("", &"a can access x;".repeat(30), 10);
        assert_eq!((difference.added, difference.hunks[0].len(), difference.omitted), (30, 10, 20));
    }
}
