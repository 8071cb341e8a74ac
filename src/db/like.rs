//! Ids with `*`, for SQL's `LIKE`.

/// Turns a text with `*` into a `LIKE` pattern.
pub fn like_pattern(text: &str) -> String {
    text.replace('\\', r"\\").replace('%', r"\%").replace('_', r"\_").replace('*', "%")
}

/// The condition that some id matches both `a` and `b`, which are SQL expressions for texts in which `*` is a wildcard.
/// It says the same as `aperture::overlaps`: if both have a `*`, only their starts and their ends must agree.
macro_rules! sql_overlaps {
    ($a:literal, $b:literal) => {
        concat!(
            "(CASE WHEN strpos(",
            $a,
            ", '*') = 0 THEN ",
            $crate::db::sql_overlaps!(like, $a, $b),
            " WHEN strpos(",
            $b,
            ", '*') = 0 THEN ",
            $crate::db::sql_overlaps!(like, $b, $a),
            " ELSE (starts_with(",
            $a,
            ", split_part(",
            $b,
            ", '*', 1)) OR starts_with(",
            $b,
            ", split_part(",
            $a,
            ", '*', 1)))
               AND (starts_with(reverse(",
            $a,
            "), split_part(reverse(",
            $b,
            "), '*', 1))
                    OR starts_with(reverse(",
            $b,
            "), split_part(reverse(",
            $a,
            "), '*', 1))) END)"
        )
    };
    (like, $text:literal, $pattern:literal) => {
        concat!(
            $text,
            " LIKE replace(replace(replace(replace(",
            $pattern,
            ", '!', '!!'), '%', '!%'), '_', '!_'), '*', '%') ESCAPE '!'"
        )
    };
}
pub(crate) use sql_overlaps;
