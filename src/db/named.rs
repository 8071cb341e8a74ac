//! Parameters with names, for statements that have too many to tell apart by number.

use parking_lot::Mutex;

/// Makes a query of a constant statement whose parameters are written `$name`:
/// `named!(sqlx::query, "SELECT $one + $other", one = 1, other = 2)`. A parameter may be left unused.
macro_rules! named {
    ($make:path, $sql:expr, $($name:ident = $value:expr),+ $(,)?) => {{
        static NUMBERED: $crate::db::Numbered = $crate::db::Numbered::new();
        $make(NUMBERED.of($sql, &[$(stringify!($name)),+]))$(.bind($value))+
    }};
}
pub(crate) use named;

/// A cache for one use of `named!`: each statement, beside its form with `$1`, `$2` and so on.
pub struct Numbered(Mutex<Vec<(&'static str, &'static str)>>);

impl Numbered {
    pub const fn new() -> Self {
        Self(Mutex::new(Vec::new()))
    }

    /// Returns `sql` with each `$name` replaced by its position in `names`. An unknown name stays as it is, so Postgres
    /// refuses the statement.
    pub fn of(&self, sql: &'static str, names: &[&str]) -> &'static str {
        let mut known = self.0.lock();
        if let Some((_, numbered)) = known.iter().find(|(known, _)| std::ptr::eq(*known, sql)) {
            return numbered;
        }
        let number = |part: &str| {
            let rest = part.trim_start_matches(|c: char| c.is_ascii_lowercase() || c == '_');
            let found = names.iter().position(|name| part.strip_suffix(rest) == Some(name));
            found.map_or(part.to_owned(), |index| format!("{}{rest}", index + 1))
        };
        let numbered = Vec::from_iter(sql.split('$').map(number)).join("$").leak();
        known.push((sql, numbered));
        numbered
    }
}
