//! The settings that name a file or a folder.

use std::path::{Path, PathBuf};

use super::key_error::KeyError;
use super::{Config, CrlSource};
use crate::support::characters::hidden_character;

impl Config {
    /// Returns the path of every private key, each with the name of the setting that gives it.
    pub fn key_files(&self) -> Vec<(&'static str, &Path)> {
        let mut files = vec![("tls.key", &*self.tls.key)];
        files.extend(self.oauth.signing_keys.iter().map(|key| ("oauth.signing_keys", &**key)));
        if let Some(ca) = &self.ca {
            files.push(("ca.key", &ca.key));
            files.extend(ca.previous.iter().filter_map(|old| Some(("ca.previous", old.key.as_deref()?))));
        }
        files
    }

    /// Resolves every path in the settings against `folder`, the folder of the settings file.
    pub(super) fn resolve_paths(&mut self, folder: &Path) -> Result<(), KeyError> {
        let resolve_all = |key: &[&str], paths: &mut dyn Iterator<Item = &mut PathBuf>| {
            for path in paths {
                *path = resolve(path, folder).map_err(|cause| KeyError::new(key, format!(" has {cause}")))?;
            }
            Ok(())
        };
        let mut crls = self.trust.crls.iter_mut().filter_map(|source| match source {
            CrlSource::File(path) => Some(path),
            CrlSource::Url(_) => None,
        });
        resolve_all(&["trust", "crls"], &mut crls)?;
        resolve_all(&["trust", "roots"], &mut self.trust.roots.iter_mut())?;
        resolve_all(&["trust", "external_roots"], &mut self.trust.external_roots.iter_mut())?;
        resolve_all(&["trust", "intermediates"], &mut self.trust.intermediates.iter_mut())?;
        resolve_all(&["oauth", "signing_keys"], &mut self.oauth.signing_keys.iter_mut())?;
        resolve_all(&["proxy", "certificates"], &mut self.proxy.certificates.iter_mut())?;
        resolve_all(&["data_dir"], &mut [&mut self.data_dir].into_iter())?;
        resolve_all(&["tls", "certificate"], &mut [&mut self.tls.certificate].into_iter())?;
        resolve_all(&["tls", "key"], &mut [&mut self.tls.key].into_iter())?;
        resolve_all(&["geoip", "database"], &mut self.geoip.database.iter_mut())?;
        resolve_all(&["apd", "aaa_key"], &mut self.apd.iter_mut().flat_map(|apd| &mut apd.aaa_key))?;
        resolve_all(&["apd", "ca"], &mut self.apd.iter_mut().flat_map(|apd| &mut apd.ca))?;
        resolve_all(
            &["login", "providers", "ca"],
            &mut self.login.providers.iter_mut().flat_map(|it| &mut it.ca),
        )?;
        let previous = self.ca.iter_mut().flat_map(|ca| &mut ca.previous);
        resolve_all(
            &["ca", "previous"],
            &mut previous.flat_map(|ca| ca.key.iter_mut().chain([&mut ca.certificate])),
        )?;
        resolve_all(&["ca", "certificate"], &mut self.ca.iter_mut().map(|ca| &mut ca.certificate))?;
        resolve_all(&["ca", "key"], &mut self.ca.iter_mut().map(|ca| &mut ca.key))
    }
}

/// Resolves one path against `folder`, expands a leading `~`, and refuses common mistakes. If something exists at the
/// literal path, that is used however odd its name is, since it may hold the database.
fn resolve(path: &Path, folder: &Path) -> Result<PathBuf, &'static str> {
    let (literal, text) = (folder.join(path), path.to_string_lossy());
    if literal.exists() {
        Ok(literal)
    } else if text.contains("-----BEGIN")
        || text.starts_with("LS0tLS1")
        || (text.starts_with("MI") && text.len() > 60)
    {
        // This looks like a pasted key or certificate. Refuse it here, since a later error would quote it as a path.
        Err("the contents of a file; name the file instead")
    } else if text.contains(|c: char| c == '\\' || c.is_control()) {
        Err("a backslash in its path; write / between folders")
    } else if let Ok(rest) = path.strip_prefix("~") {
        let home = std::env::home_dir().filter(|home| home.is_absolute());
        home.map(|home| home.join(rest)).ok_or("a ~, but there is no home folder; write the path out")
    } else if text.starts_with(['~', '$', '%']) {
        Err("a variable or another user's home folder, which is not expanded; write the path out")
    } else {
        text.chars().find_map(hidden_character).map_or(Ok(literal), Err)
    }
}
