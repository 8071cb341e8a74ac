//! Every relative link in the docs leads somewhere.

use regex::Regex;

use super::{pages, read, repository};

/// Without its fenced blocks.
fn prose(page: &str) -> String {
    page.split("```").step_by(2).collect()
}

/// As GitHub makes them of headings.
fn anchors(page: &str) -> Vec<String> {
    let anchor = |heading: &str| {
        let words = heading.trim_start_matches('#').trim().to_lowercase().replace(' ', "-");
        words.chars().filter(|it| it.is_alphanumeric() || ['-', '_'].contains(it)).collect()
    };
    prose(page).lines().filter(|line| line.starts_with('#')).map(anchor).collect()
}

#[test]
fn every_link_and_anchor_resolves() {
    let link = Regex::new(r"\]\(([^)#:]*)(?:#([^)]*))?\)").unwrap();
    let (mut seen, mut broken) = (0, Vec::new());
    for page in pages() {
        for found in link.captures_iter(&prose(&read(&page))) {
            let target = if found[1].is_empty() { page.clone() } else { page.with_file_name(&found[1]) };
            let has_anchor = |anchor: regex::Match| anchors(&read(&target)).contains(&anchor.as_str().into());
            if !(repository().join(&target).exists() && found.get(2).is_none_or(has_anchor)) {
                broken.push(format!("{}: {}", page.display(), &found[0]));
            }
            seen += 1;
        }
    }
    assert!(seen > 0 && broken.is_empty(), "of {seen} links: {broken:#?}");
}
