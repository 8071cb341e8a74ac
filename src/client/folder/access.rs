//! A provider's access, as the route `access` gives it.

use std::collections::BTreeMap;

use serde::Deserialize;
use serde_json::{Map, Value};

/// A member, a grant or an entry of the directory.
pub type Fields = Map<String, Value>;

#[derive(Default, Deserialize)]
pub struct Access {
    pub policy: Option<String>,
    pub groups: BTreeMap<String, Vec<Fields>>,
    pub grants: Vec<Fields>,
    pub resources: Vec<Fields>,
}
