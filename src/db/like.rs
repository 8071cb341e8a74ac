//! Ids with `*`, for SQL's `LIKE`.

/// Turns an id with `*` into a `LIKE` pattern. Only `_` needs escaping, since an id holds no `%` and no backslash.
pub fn like_pattern(id: &str) -> String {
    id.replace('_', r"\_").replace('*', "%")
}
