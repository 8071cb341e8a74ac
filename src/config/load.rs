//! Reads the settings from their file and the environment.

use std::ffi::OsString;
use std::path::Path;

use serde_path_to_error::Segment;
use toml::{Table, Value};

use super::Config;
use super::environment::{self, Variable};
use super::key_error::KeyError;
use crate::names::Host;
use crate::support::characters::{hidden_character, misleading_character};
use crate::support::error::{Error, Result};
use crate::support::{text_file, toml_text};

impl Config {
    pub fn load(file: &Path) -> Result<Self> {
        Self::parse(&text_file::read(file)?, file, std::env::vars_os())
    }

    pub(super) fn parse(
        text: &str,
        file: &Path,
        environment: impl IntoIterator<Item = (OsString, OsString)>,
    ) -> Result<Self> {
        let written = toml_text::parse(text).map_err(|error| error.context(file.display()))?;
        let variables = environment::variables(environment)?;
        let mut settings = written.clone();
        variables.iter().for_each(|variable| merge(&mut settings, variable.settings.clone()));
        let mut config = Self::checked(settings, file).map_err(|error| {
            // The key does not say which OpenID provider it is about, and one may be in both the file and a variable.
            let is_about_providers = error.key.get(1).is_some_and(|name| name == "providers");
            let key = error.key.get(..2).filter(|_| is_about_providers).unwrap_or(&error.key);
            Error::bad_input(error.message).context(match source_of(key, &written, &variables) {
                Some(variable) if is_about_providers => format!("{} or {variable}", file.display()),
                Some(variable) => variable.into(),
                None => file.display().to_string(),
            })
        })?;
        config.variables = variables.into_iter().map(|variable| variable.name).collect();
        Ok(config)
    }

    /// Returns a function that adds to an error the names of the environment variables that override the file. It is
    /// for errors that show only once a setting is used, when the wrong value may not be in the file.
    pub fn mention_environment(&self) -> impl FnOnce(Error) -> Error + use<> {
        let names = self.variables.join(", ");
        move |mut error| {
            if !names.is_empty() {
                error.message += &format!(" (the environment overrides the file with {names})");
            }
            error
        }
    }

    fn checked(mut settings: Table, file: &Path) -> Result<Self, KeyError> {
        // An empty `[mail]`, `[apd]` or `[ca]` table is dropped, so that a heading alone does not turn its feature on.
        settings.retain(|name, table| {
            !["mail", "apd", "ca"].contains(&name) || table.as_table().is_none_or(|keys| !keys.is_empty())
        });
        let settings = Value::Table(settings);
        check_pasted_texts(&settings, &mut Vec::new())?;
        let mut config: Self = serde_path_to_error::deserialize(settings).map_err(|error| {
            let key = error.path().iter().filter_map(|segment| match segment {
                Segment::Map { key } => Some(key.as_str()),
                _ => None,
            });
            KeyError::from_serde(&Vec::from_iter(key), error.inner().message())
        })?;
        Host::parse(&config.name)
            .map_err(|error| KeyError::new(&["name"], format!(": {}", error.message)))?;
        if config.trust.refresh_seconds == 0 {
            return Err(KeyError::new(&["trust", "refresh_seconds"], " must be at least 1"));
        }
        if !(1..=16_384).contains(&config.limits.token_cache_mib) {
            return Err(KeyError::new(&["limits", "token_cache_mib"], " must be from 1 to 16384"));
        }
        if !(1..=36_500).contains(&config.keys.max_days) {
            return Err(KeyError::new(&["keys", "max_days"], " must be from 1 to 36500"));
        }
        if config.database.pool_size < 2 {
            return Err(KeyError::new(&["database", "pool_size"], " must be at least 2"));
        }
        config.oauth.check()?;
        config.proxy.check()?;
        config.login.check(config.mail.is_some())?;
        let folder = std::path::absolute(file).ok().and_then(|file| file.parent().map(Path::to_owned));
        config.resolve_paths(&folder.unwrap_or_default())?;
        Ok(config)
    }
}

fn merge(into: &mut Table, from: Table) {
    for (key, value) in from {
        let Value::Table(new) = value else {
            into.insert(key, value);
            continue;
        };
        let empty = if key == "providers" { Value::Array(Vec::new()) } else { Table::new().into() };
        let is_list = empty.is_array();
        match into.entry(key).or_insert(empty) {
            Value::Table(old) => merge(old, new),
            Value::Array(old) if is_list => {
                new.into_iter().for_each(|(id, keys)| merge_provider(old, id, keys))
            }
            other => *other = new.into(),
        }
    }
}

/// A variable names an OpenID provider by its id, with `_` for `-`, as in
/// `DX_AUTH_LOGIN__PROVIDERS__STAFF__CLIENT_SECRET`.
fn merge_provider(providers: &mut Vec<Value>, id: String, keys: Value) {
    let is_named = |provider: &&mut Value| {
        provider
            .get("id")
            .and_then(Value::as_str)
            .is_some_and(|own| own.replace('-', "_").eq_ignore_ascii_case(&id))
    };
    match (providers.iter_mut().find(is_named), keys) {
        (Some(Value::Table(old)), Value::Table(new)) => merge(old, new),
        (_, Value::Table(new)) => {
            providers.push(Table::from_iter([("id".to_owned(), id.into())].into_iter().chain(new)).into());
        }
        (_, other) => providers.push(other),
    }
}

/// Returns the name of the last variable that set `key`, or `None` if the file is its source. A table that is in both
/// the file and a variable counts as the file's.
fn source_of<'a>(key: &[String], written: &Table, variables: &'a [Variable]) -> Option<&'a str> {
    let is_table = |settings: &Table| {
        let (first, rest) = key.split_first()?;
        rest.iter().try_fold(settings.get(first)?, |value, part| value.get(part)).map(Value::is_table)
    };
    let sets_it = |variable: &&Variable| {
        is_table(&variable.settings).is_some_and(|table| !table || is_table(written) != Some(true))
    };
    variables.iter().rfind(sets_it).map(|variable| variable.name.as_str())
}

/// Refuses a string that starts with a curly quote, or starts or ends with a hidden character. A word processor leaves
/// these around a value, and they would otherwise become part of a name or a password.
fn check_pasted_texts<'a>(value: &'a Value, key: &mut Vec<&'a str>) -> Result<(), KeyError> {
    match value {
        Value::Table(table) => table.iter().try_for_each(|(name, value)| {
            key.push(name);
            check_pasted_texts(value, key).map(|()| key.truncate(key.len() - 1))
        }),
        Value::Array(items) => items.iter().try_for_each(|item| check_pasted_texts(item, key)),
        // A sender's name may well be in curly quotes.
        Value::String(text) if *key != ["mail", "from"] => {
            let at_start = text.chars().next().and_then(misleading_character);
            match at_start.or(text.chars().next_back().and_then(hidden_character)) {
                Some(cause) => Err(KeyError::new(key, format!(" has {cause}"))),
                None => Ok(()),
            }
        }
        _ => Ok(()),
    }
}
