//! The settings of `[keys]`.

use serde::Deserialize;

#[derive(Clone, Debug, Deserialize)]
#[serde(deny_unknown_fields, default)]
pub struct KeySettings {
    pub enabled: bool,
    pub max_days: u32,
}

impl Default for KeySettings {
    fn default() -> Self {
        Self { enabled: false, max_days: 730 }
    }
}
