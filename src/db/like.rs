//! Ids with `*`, for SQL's `LIKE`.

/// An id holds no `%` and no backslash.
pub fn like_pattern(id: &str) -> String {
    id.replace('_', r"\_").replace('*', "%")
}
