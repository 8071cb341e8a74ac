//! The examples in the docs, which the tests run as they stand.

/// A page's fenced blocks in order, each with its language.
pub fn blocks(page: &str) -> impl Iterator<Item = (&str, &str)> {
    page.split("```").skip(1).step_by(2).map(|block| block.split_once('\n').unwrap())
}

/// The first block in `language` that holds `word`.
pub fn example<'a>(page: &'a str, language: &str, word: &str) -> &'a str {
    let found = blocks(page).find(|block| block.0 == language && block.1.contains(word));
    found.unwrap_or_else(|| panic!("no {language} example has {word}")).1
}

/// With a test's own files, hosts and ports in place of the example's.
pub fn localized(example: &str, replacements: &[(&str, &str)]) -> String {
    replacements.iter().fold(example.to_owned(), |text, (written, real)| {
        assert!(text.contains(written), "the example no longer has {written}");
        text.replace(written, real)
    })
}
