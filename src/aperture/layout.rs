//! Shows source text to people as the parser reads it, so that no rule can pass for a comment, or a comment for a rule.

use std::borrow::Cow;
use std::ops::Range;

use super::parser::{Layout, is_blank, layout};
use crate::support::characters::{is_line_end, is_unprintable, printable};

fn is_within(ranges: &[Range<usize>], at: usize) -> bool {
    ranges.get(ranges.partition_point(|range| range.end <= at)).is_some_and(|range| range.contains(&at))
}

/// Splits a source into its comments and the lines of its rules, each with the number of the line on which it starts.
/// Programs often send all rules on one line, so a rule's end splits a line too. A line end in quotes does not, and so
/// only a comment starts with `#`.
pub fn lines(source: &str) -> Vec<(usize, &str)> {
    let Layout { rules, quoted } = layout(source);
    let (mut lines, mut number, mut start, mut is_comment) = (Vec::new(), 1, None, false);
    for (at, c) in source.char_indices().chain([(source.len(), '\n')]) {
        let ends_line = is_line_end(c) && !is_within(&quoted, at);
        if ends_line || (c == ';' && !is_comment && !is_within(&rules, at)) {
            let line = |(number, from)| Some((number, source.get(from..at)?.trim_end_matches(is_blank)));
            lines.extend(start.take().and_then(line));
            is_comment = false;
        } else if start.is_none() && !is_blank(c) {
            (start, is_comment) = (Some((number, at)), c == '#');
        }
        let starts_crlf = c == '\r' && source.as_bytes().get(at + 1) == Some(&b'\n');
        number += usize::from(is_line_end(c) && !starts_crlf);
    }
    lines
}

/// Returns one rule's text with a line feed for each unusual line end, and an escape for each line end in quotes and
/// each character that cannot be seen.
pub fn legible_rule(rule: &str) -> Cow<'_, str> {
    if !rule.contains(is_unprintable) {
        return rule.into();
    }
    let (quoted, mut text) = (layout(rule).quoted, String::new());
    for (at, c) in rule.char_indices() {
        match c {
            _ if !is_line_end(c) || is_within(&quoted, at) => text += &printable(c.encode_utf8(&mut [0; 4])),
            '\r' if rule.as_bytes().get(at + 1) == Some(&b'\n') => text.push(c),
            _ => text.push('\n'),
        }
    }
    text.into()
}
