//! Builds a `StoredToken` from its rows, whether they were read from the database or are about to be written.

use std::collections::HashMap;
use std::sync::Arc;

use chrono::{DateTime, Utc};
use sqlx::FromRow;
use uuid::Uuid;

use super::certificates::CertificateId;
use super::compact::FoundToken;
use super::new_token::{NewRow, NewToken};
use super::secret::TokenHash;
use super::shared_values::{PARSED_BYTES, SharedValues};
use super::stored::{
    Delegator, EntryState, GrantedEntry, Issuance, SMALL_TOKEN_BYTES, StoredCertificate, StoredToken, Terms,
    WEIGHT_OF_AN_ENTRY,
};
use crate::apd::DelegatorLineage;
use crate::decision::{Requester, parsed_size};
use crate::identity::Provenance;
use crate::names::{ProviderId, Serial};
use crate::usage::CarriedQuota;

/// A token counts as large if the details or the quotas of any entry have more bytes than this.
pub(super) const MAX_SMALL_DETAILS: i32 = 2048;

/// This many bytes of an entry that other tokens share are left out of a token's `heap_size`.
const FREE_SHARED_BYTES: usize = 1024;

/// A row of `token_entries`, with what `TokenReader` joins to it.
#[derive(Default, FromRow)]
pub(super) struct EntryRow<'a> {
    pub position: i32,
    pub consumer: &'a str,
    issued_at: DateTime<Utc>,
    granted_at: DateTime<Utc>,
    expires_at: DateTime<Utc>,
    revoked: bool,
    revoked_by_provider: bool,
    provider: &'a str,
    resource: &'a str,
    /// `None` if the details or the quotas were too large to be read with this row.
    pub details: Option<&'a str>,
    quotas: Option<&'a str>,
    /// `None` also if the delegation has been deleted.
    delegator: Option<&'a str>,
    server_token: Option<TokenHash>,
    access_policy: Option<Uuid>,
    delegation: Option<Uuid>,
    pub certificate: CertificateId,
    class: Option<i16>,
    sha256: Option<[u8; 32]>,
    serial: Option<&'a str>,
    fingerprint: Option<&'a str>,
    lineage: Option<&'a [u8]>,
    constraints_bytes: Option<i32>,
    constraints_hash: Option<i64>,
    appointing_lineage: Option<&'a [u8]>,
    /// Whether the access policy and the delegation that the entry rests on still exist.
    has_basis: bool,
    introspected: bool,
}

impl SharedValues {
    /// Builds the token that `TokenReader` would read once `new` is stored, so that it can be cached without a read.
    /// Gives `None` for a large token, and for one that depends on other rows: an extension, or a token that rests on an
    /// access policy or a delegation.
    pub fn preview(&self, new: &NewToken) -> Option<FoundToken> {
        let (request, mut token) = (new.grant.request(), None);
        if new.is_extension()
            || request.size() + WEIGHT_OF_AN_ENTRY * request.entries.len() > SMALL_TOKEN_BYTES
            || new.quotas_bytes() > MAX_SMALL_DETAILS as usize
            || new.rows().any(|row| row.access_policy.is_some())
            || new.grant.delegation().is_some()
        {
            return None;
        }
        let Requester { caller, consumer, .. } = &request.requester;
        let certificate = self.certificates.get(caller.digest());
        // The lineage is needed only to build a certificate that is not cached yet.
        let lineage = certificate.is_none().then(|| caller.provenance().to_bytes());
        for NewRow { entry, details, quotas, position, .. } in new.rows() {
            let row = EntryRow {
                position,
                consumer: consumer.as_str(),
                issued_at: new.issued_at,
                granted_at: new.issued_at,
                expires_at: new.expires_at,
                provider: entry.id.provider().as_str(),
                resource: entry.id.resource(),
                details: Some(details),
                quotas,
                server_token: new.server_tokens.get(entry.id.host()).copied(),
                certificate: *caller.digest(),
                class: Some(caller.class().into()),
                sha256: caller.sha256().copied(),
                serial: Some(caller.serial()),
                fingerprint: Some(caller.fingerprint()),
                lineage: lineage.as_deref(),
                has_basis: true,
                ..EntryRow::default()
            };
            self.add_row(token.get_or_insert_with(|| empty_token(&row)), &row, certificate.clone());
        }
        token.iter_mut().for_each(spread_provider_flags);
        token.map(FoundToken::small)
    }

    /// Adds a row's entry to `token`. A row can shorten or revoke the token, but never lengthen or restore it. A row
    /// that cannot be parsed revokes it.
    pub fn add_row(
        &self,
        token: &mut StoredToken,
        row: &EntryRow<'_>,
        shared_certificate: Option<Arc<StoredCertificate>>,
    ) {
        let details = row.details.unwrap_or_default();
        let size = parsed_size(details)
            + row.quotas.map_or(0, str::len)
            + row.constraints_bytes.map_or(0, |bytes| bytes.unsigned_abs() as usize);
        token.expires_at = token.expires_at.min(row.expires_at);
        token.revoked |= row.revoked;
        token.next_position = row.position + 1;
        token.size = token.size.saturating_add(size.try_into().unwrap_or(u32::MAX));
        let quotas = row.quotas.map_or(Some(Vec::new()), CarriedQuota::from_stored);
        let entry = self.entry(row.provider, row.resource, details);
        let Some(((entry, is_entry_shared), quotas)) = entry.zip(quotas) else {
            token.revoked = true;
            return;
        };
        let is_certificate_shared = shared_certificate.is_some();
        let certificate = shared_certificate.unwrap_or_else(|| self.new_certificate(row));
        let state = match (row.revoked_by_provider, row.has_basis) {
            (true, _) => EntryState::RevokedByProvider,
            (false, false) => EntryState::BasisDeleted,
            (false, true) => EntryState::Live,
        };
        let (server_token, access_policy) = (row.server_token, row.access_policy);
        let granted_at = Some(row.granted_at).filter(|at| *at != token.issued_at);
        let delegation = row.delegation.map(|id| (id, DelegatorLineage::from_stored(row.appointing_lineage)));
        let delegator = row.delegator.zip(delegation.clone()).map(|(address, (delegation, lineage))| {
            Box::new(Delegator { address: address.into(), delegation, lineage })
        });
        let terms = (server_token.is_some()
            || access_policy.is_some()
            || granted_at.is_some()
            || row.quotas.or(row.delegator).is_some())
        .then(|| {
            Box::new(Terms {
                constraints: None,
                constraints_hash: row.constraints_hash.unwrap_or(0),
                delegator,
                quotas,
                server_token,
                access_policy,
                delegation: access_policy.and(delegation),
                granted_at,
            })
        });

        // A token may turn out to be the last that holds a shared entry. So only a token's first entry counts as shared,
        // and a large one is still charged an eighth. That bounds how far the cache's memory can exceed its nominal size.
        let mut entry_bytes = PARSED_BYTES + row.resource.len() + 2 * parsed_size(details);
        if is_entry_shared && token.entries.is_empty() {
            entry_bytes = entry_bytes.saturating_sub(FREE_SHARED_BYTES) / 8;
        }
        // The first entry is stored inline in the token. A second entry moves both to the heap.
        let newly_on_heap = match token.entries.len() {
            0 => 0,
            1 => 2,
            _ => 1,
        };
        let bytes = size_of::<GrantedEntry>() * newly_on_heap
            + terms
                .as_ref()
                .map_or(0, |_| size_of::<Terms>() + 4 * row.appointing_lineage.map_or(0, <[u8]>::len))
            + row.quotas.map_or(0, |json| 16 + json.len())
            + row.delegator.map_or(0, |address| size_of::<Delegator>() + 16 + address.len())
            + entry_bytes
            + if is_certificate_shared { 0 } else { PARSED_BYTES + row.lineage.map_or(0, <[u8]>::len) };
        token.heap_size = token.heap_size.saturating_add(bytes.try_into().unwrap_or(u32::MAX));
        let (first_of_provider, introspected) = (row.position, row.introspected.into());
        token.entries.push(GrantedEntry {
            entry,
            terms,
            certificate,
            state,
            first_of_provider,
            introspected,
        });
    }

    fn new_certificate(&self, row: &EntryRow<'_>) -> Arc<StoredCertificate> {
        let issuance = match (row.lineage, row.serial) {
            (Some(bytes), _) => Provenance::from_bytes(bytes).ok().map(Issuance::Known),
            (None, serial) => serial.and_then(|text| Serial::parse(text).ok()).map(Issuance::Serial),
        };
        let is_readable = issuance.is_some();
        let certificate = Arc::new(StoredCertificate {
            consumer: row.consumer.into(),
            class: row.class.unwrap_or(0),
            sha256: row.sha256,
            serial: row.serial.unwrap_or_default().into(),
            fingerprint: row.fingerprint.unwrap_or_default().into(),
            issuance: issuance.unwrap_or(Issuance::Unreadable),
        });
        if is_readable {
            self.certificates.insert(row.certificate, certificate.clone());
        }
        certificate
    }
}

/// Starts a token, with no entries yet, from the first row that was found of it.
pub(super) fn empty_token(row: &EntryRow<'_>) -> StoredToken {
    StoredToken {
        issued_at: row.issued_at,
        expires_at: row.expires_at,
        // Retention may have deleted earlier rows, and with them what ended the token.
        revoked: row.position != 0,
        entries: Default::default(),
        next_position: 0,
        size: 0,
        heap_size: 0,
    }
}

/// A provider's entries in a token are revoked together and count as introspected together, but the database records
/// each fact for just one of their rows. This copies both facts to all of the provider's entries.
pub(super) fn spread_provider_flags(token: &mut StoredToken) {
    if token.entries.len() == 1 {
        return;
    }
    let (revoked, mut firsts) = (token.revoking_providers(), HashMap::<ProviderId, _>::new());
    for GrantedEntry { entry, state, first_of_provider, introspected, .. } in &mut token.entries {
        let provider = entry.id.provider();
        (*first_of_provider, *introspected.get_mut()) =
            *firsts.entry(provider.clone()).or_insert((*first_of_provider, *introspected.get_mut()));
        if revoked.contains(provider) {
            *state = EntryState::RevokedByProvider;
        }
    }
}

#[cfg(test)]
mod tests {
    use super::super::compact::CompactToken;
    use super::*;

    fn with_shared_values(details: &str) -> StoredToken {
        let provider = format!("city.example/{}", "a".repeat(40));
        let row = EntryRow {
            provider: &provider,
            resource: "rs.city.example/lights",
            details: Some(details),
            has_basis: true,
            ..EntryRow::default()
        };
        let shared = SharedValues::default();
        let [_, second] = [(); 2].map(|()| {
            let mut token = empty_token(&row);
            shared.add_row(&mut token, &row, Some(shared.new_certificate(&row)));
            token
        });
        second
    }

    #[test]
    fn a_shared_entry_is_free_only_if_it_is_small() {
        let usual = with_shared_values(r#"{"apis":["/latest"]}"#);
        assert_eq!(CompactToken::of(&usual).as_ref().map(size_of_val), Some(32));
        let large = with_shared_values(&format!(r#"{{"body":{{"n":[{}0]}}}}"#, "0,".repeat(200)));
        assert!(!large.revoked && CompactToken::of(&large).is_none());
        assert!((1000..2000).contains(&large.heap_size), "{}", large.heap_size);
    }
}
