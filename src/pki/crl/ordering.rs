//! Which CRLs stay in force when a source offers new ones.
//!
//! A CRL is replaced only by a later one that is proven to come from the same key. In every doubtful case both count,
//! so only its issuer can take a certificate's revocation back.

use std::cmp::Ordering;
use std::sync::Arc;

use chrono::{DateTime, Utc};

use super::parsed::Crl;

// Bounds on the CRLs that stay in force after their source has stopped offering them.
const MAX_KEPT: usize = 512;
const MAX_KEPT_BYTES: usize = 64 << 20;
const MAX_UNPROVEN: usize = 4;

/// Merges the CRLs that a source has `offered` with those `held` from it so far. Returns the CRLs that are in force
/// afterwards, and the first thing that is wrong with those offered.
///
/// `everywhere` is what is in force from all sources, since the full CRL that a delta adds to comes from another
/// source.
pub fn merge(
    held: &[Arc<Crl>],
    offered: &[Arc<Crl>],
    everywhere: &[Arc<Crl>],
    now: DateTime<Utc>,
) -> (Vec<Arc<Crl>>, Option<String>) {
    let mut kept: Vec<Arc<Crl>> = held
        .iter()
        .filter(|old| offered.iter().all(|new| new.digest != old.digest && !replaces(new, old, now)))
        .filter(|old| !offered.iter().chain(everywhere).any(|full| absorbs(full, old)))
        .cloned()
        .collect();
    let (mut taken, mut errors) = (Vec::new(), Vec::new());
    limit_unproven(&mut kept);
    if limit_size(&mut kept) {
        errors.push("too many CRLs have come that replace no earlier one; some are dropped".to_owned());
    }
    for new in offered {
        let rivals = || kept.iter().filter(|old| is_same_series(new, old) && !is_misdated(old, new, now));
        let error = if new.seems_forged() {
            Some("does not bear its issuer's signature, or bears one made with SHA-1")
        } else if rivals().any(|old| orders(new, old, now).contains(&Ordering::Less)) {
            Some("is older than the one in force")
        } else if new.is_out_of_date(now) {
            Some("is out of date")
        } else if !new.is_understood() {
            Some("has a critical extension that this server does not know, so it can only add entries")
        } else {
            new.is_postdated(now).then_some("is dated in the future")
        };
        errors.extend(error.map(|error| format!("the CRL of {} {error}", new.issuer_text)));
        if !rivals().any(|old| is_later(old, new, now)) {
            taken.push(new.clone());
        }
    }
    kept.append(&mut taken);
    (kept, errors.into_iter().next())
}

fn replaces(new: &Crl, old: &Crl, now: DateTime<Utc>) -> bool {
    if !is_same_series(new, old) {
        return false;
    }
    // A CA that was set up again numbers its CRLs from 1. That is accepted once its last CRL has expired.
    let has_restarted = old.is_out_of_date(now) && new.issued_at > old.issued_at;
    let [by_date, by_number] = orders(new, old, now);
    // With a higher number, an earlier date only shows that the issuer's clock was set back.
    let follows = by_number.then(by_date).is_ge() || is_misdated(old, new, now);
    let loses_nothing =
        follows && new.serials.is_superset(&old.serials) && (new.is_current(now) || !old.is_current(now));
    loses_nothing || new.is_current(now) && (is_later(new, old, now) || has_restarted)
}

/// Whether `old` is dated in the future while `new` is not. Then `old` must not keep `new` out, not even by its number,
/// which may come from the same wrong clock.
fn is_misdated(old: &Crl, new: &Crl, now: DateTime<Utc>) -> bool {
    old.is_postdated(now) && !new.is_postdated(now)
}

/// Whether a full CRL has caught up with a delta.
fn absorbs(full: &Crl, delta: &Crl) -> bool {
    full.base.is_none()
        && full.is_understood()
        && delta.base.is_some()
        && has_same_signer_and_scope(full, delta)
        && delta.number.is_some()
        && full.number >= delta.number
}

fn has_same_signer_and_scope(one: &Crl, other: &Crl) -> bool {
    one.distribution_point == other.distribution_point
        && one.signer().zip(other.signer()).is_some_and(|(one, other)| one.id == other.id)
}

fn is_same_series(one: &Crl, other: &Crl) -> bool {
    has_same_signer_and_scope(one, other) && one.base == other.base
}

/// Compares two CRLs by date and by number. The dates count as equal if either lies in the future, and the numbers if
/// either is missing.
fn orders(one: &Crl, other: &Crl, now: DateTime<Utc>) -> [Ordering; 2] {
    let by_date =
        (!one.is_postdated(now) && !other.is_postdated(now)).then(|| one.issued_at.cmp(&other.issued_at));
    let by_number = one.number.as_ref().zip(other.number.as_ref()).map(|(one, other)| one.cmp(other));
    [by_date, by_number].map(|order| order.unwrap_or(Ordering::Equal))
}

fn is_later(one: &Crl, other: &Crl, now: DateTime<Utc>) -> bool {
    let orders = orders(one, other, now);
    orders.contains(&Ordering::Greater) && !orders.contains(&Ordering::Less)
}

/// Bounds the unproven CRLs, those whose signer is not known. It keeps the first of each issuer name, so that a run of
/// forgeries cannot push it out, and the newest few of the others.
fn limit_unproven(crls: &mut Vec<Arc<Crl>>) {
    let mut names = Vec::new();
    let mut spare = Vec::new();
    for crl in crls.iter().filter(|crl| crl.signer().is_none()) {
        if !crl.seems_forged() && !names.contains(&crl.issuer_name) {
            names.push(crl.issuer_name);
        } else {
            spare.push(crl.digest);
        }
    }
    spare.truncate(spare.len().saturating_sub(MAX_UNPROVEN));
    crls.retain(|crl| !spare.contains(&crl.digest));
}

/// Drops CRLs until the rest are within the bounds, unproven ones first. Returns whether it dropped any.
fn limit_size(crls: &mut Vec<Arc<Crl>>) -> bool {
    crls.sort_by_cached_key(|crl| crl.signer().is_none());
    let (count, mut bytes) = (crls.len(), 0);
    crls.truncate(MAX_KEPT);
    crls.retain(|crl| {
        bytes += crl.der.len();
        bytes <= MAX_KEPT_BYTES
    });
    crls.len() < count
}
