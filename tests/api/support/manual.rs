//! The examples in the docs, which the tests run as they stand.

/// The first block in `language` that holds `word`.
pub fn example<'a>(page: &'a str, language: &str, word: &str) -> &'a str {
    let fence = format!("```{language}\n");
    let mut blocks = page.split(fence.as_str()).skip(1).map(|rest| rest.split("```").next().unwrap());
    blocks.find(|block| block.contains(word)).unwrap_or_else(|| panic!("no {language} example has {word}"))
}

/// With a test's own files, hosts and ports in place of the example's.
pub fn localized(example: &str, replacements: &[(&str, &str)]) -> String {
    replacements.iter().fold(example.to_owned(), |text, (written, real)| {
        assert!(text.contains(written), "the example no longer has {written}");
        text.replace(written, real)
    })
}
