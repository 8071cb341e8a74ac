//! The parts of a page that show a change: the lines that differ, and the access that is gained and lost.

use askama::Template;
use askama::filters::HtmlSafe;
use similar::ChangeTag;

use crate::aperture::{Comparison, Example, Verdict};
use crate::console::words;
use crate::review::{PolicyDiff, case_in_words};

const EXAMPLES_SHOWN: usize = 20;

#[derive(Template)]
#[template(path = "console/difference.html")]
pub struct Lines<'a> {
    diff: &'a PolicyDiff,
}

impl HtmlSafe for Lines<'_> {}

pub fn lines(diff: &PolicyDiff) -> Lines<'_> {
    Lines { diff }
}

#[derive(Template)]
#[template(path = "console/comparison.html")]
pub struct Effects<'a> {
    comparison: &'a Comparison,
}

impl HtmlSafe for Effects<'_> {}

pub fn effects(comparison: &Comparison) -> Effects<'_> {
    Effects { comparison }
}

impl Effects<'_> {
    /// The heading, style and examples of each list that has any.
    fn lists(&self) -> impl Iterator<Item = (&'static str, &'static str, &[Example])> {
        let Comparison { gains, losses, .. } = self.comparison;
        [("Gains", "warn", &gains[..]), ("Losses", "plain", &losses[..])]
            .into_iter()
            .filter(|(.., all)| !all.is_empty())
    }

    /// The CSS class and the text of the verdict.
    fn verdict(&self) -> (&'static str, &'static str) {
        match self.comparison.verdict {
            Verdict::Same => ("good", "Proved: nobody gains or loses anything."),
            Verdict::Narrower => ("good", "Proved: nobody gains anything."),
            Verdict::Wider => ("warn", "This gives more access, and takes none away."),
            Verdict::Both => ("warn", "This gives some access, and takes some away."),
            Verdict::Unknown => ("bad", "It could not be proved what this changes."),
        }
    }
}
