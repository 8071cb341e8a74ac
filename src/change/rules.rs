//! What a call asks of a provider's rules, and the whole policy that this makes.

use std::sync::Arc;

use super::Changes;
use crate::acl::{Draft, NewRules, PolicyState};
use crate::apd::Warning;
use crate::aperture;
use crate::names::ProviderId;
use crate::support::error::{Error, Result};

pub enum Edit {
    Set(Arc<str>),
    Append(Arc<str>),
    /// Goes back to the given version, or with `None` to the previous policy.
    Revert(Option<i32>),
    /// Sets these rules, or with `None` no rules, unless that very text is in force.
    Declare(Option<Arc<str>>),
}

impl Edit {
    /// The text that it brings.
    pub(super) fn source(&self) -> &str {
        match self {
            Self::Set(source) | Self::Append(source) | Self::Declare(Some(source)) => source,
            Self::Revert(_) | Self::Declare(None) => "",
        }
    }
}

impl Changes {
    /// The whole policy that the edit would put in force, or `None` if it makes no version.
    pub(super) async fn new_rules(
        &self,
        provider: &ProviderId,
        edit: &Edit,
        basis: &PolicyState,
    ) -> Result<Option<NewRules>> {
        let (in_force, options) = (|| self.policies.source(provider, basis.version), self.policies.options());
        let (action, draft) = match edit {
            Edit::Declare(source)
                if in_force().await?.filter(|it| !it.is_empty()).as_deref() == source.as_deref() =>
            {
                return Ok(None);
            }
            Edit::Declare(None) => ("set", Draft::empty()),
            Edit::Declare(Some(source)) => (
                "set",
                Draft::compile(source.clone(), options).await.map_err(|error| error.context("policy"))?,
            ),
            Edit::Set(source) => ("set", Draft::compile(source.clone(), options).await?),
            Edit::Append(source) => {
                // Appended rules are compiled alone first, so that an error's position is one in the text that was sent.
                let mut draft = Draft::compile(source.clone(), options).await?;
                if let Some(old) = in_force().await? {
                    let joined = Draft::compile_stored(aperture::append(&old, source).into()).await;
                    draft = joined.map_err(|error| error.context("together with the policy in force"))?;
                }
                ("append", draft)
            }
            Edit::Revert(version) => {
                let none = "there is no previous policy; name a version from acl/history, or use acl/set";
                let version = version.or(basis.previous_version).ok_or_else(|| Error::bad_input(none))?;
                let missing =
                    || Error::bad_input("there is no such version; see acl/history").with_input(version);
                let source = self.policies.source(provider, version).await?.ok_or_else(missing)?;
                (
                    "revert",
                    if source.is_empty() {
                        Draft::empty()
                    } else {
                        Draft::compile(source.into(), options).await?
                    },
                )
            }
        };
        // A plain revert leaves nothing to revert to, as on the older servers.
        let has_previous = basis.version > 0 && !matches!(edit, Edit::Revert(None));
        NewRules::new(draft, action, has_previous.then_some(basis.version)).await.map(Some)
    }

    /// Warns if a revert goes back to the rules that are in force, and names the last version that differs.
    pub(super) async fn nothing_reverted(
        &self,
        provider: &ProviderId,
        draft: &Draft,
        in_force: i32,
    ) -> Result<Option<Warning>> {
        let cure = match self.policies.last_other_than(provider, draft.source.clone(), in_force).await? {
            Some(version) if version == in_force => return Ok(None),
            Some(version) => format!("the last one with other rules is version {version}, so revert to that"),
            None => "name another version from acl/history, or set new rules".into(),
        };
        let message = format!("nothing changed, since that version has the rules that were in force; {cure}");
        Ok(Some(Warning { code: "unchanged", message }))
    }
}
