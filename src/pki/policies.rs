//! Certificate policies along a path, by RFC 5280, 6.1.
//!
//! The server asks for no policy of its own. So all that matters is whether some policy holds down to
//! the leaf where a CA requires one, and the lowest level of the RFC's tree is enough to tell.

use std::collections::HashSet;

use x509_parser::asn1_rs::{Oid, oid};
use x509_parser::certificate::X509Certificate;
use x509_parser::extensions::{ParsedExtension, PolicyMapping};

use super::rejection;
use super::x509::is_self_issued;
use crate::support::error::{Error, Result};
use crate::support::reason::Rejection;

const CERTIFICATE_POLICIES: Oid<'static> = oid!(2.5.29.32);

/// `certificatePolicies`, `policyMappings`, `policyConstraints` and `inhibitAnyPolicy`.
pub const EXTENSIONS: [Oid<'static>; 4] =
    [CERTIFICATE_POLICIES, oid!(2.5.29.33), oid!(2.5.29.36), oid!(2.5.29.54)];

const ANY_POLICY: &[u8] = &oid!(raw 2.5.29.32.0);

type Policies<'a> = HashSet<&'a [u8]>;

/// `cas` run from the leaf's issuer up to the root.
pub fn check(leaf: &X509Certificate, cas: &[X509Certificate]) -> Result<()> {
    // How many more certificates may follow before each of the three constraints applies.
    let (mut explicit_policy, mut policy_mapping, mut inhibit_any) = (u32::MAX, u32::MAX, u32::MAX);
    let mut valid = Policies::from([ANY_POLICY]);
    for (depth, ca) in cas.iter().rev().enumerate() {
        let (stated, self_issued) = (Extensions::of(ca)?, is_self_issued(ca));
        // A root's own policies limit the path only if it is the root that requires one.
        if depth > 0 || stated.explicit_policy < u32::MAX && !stated.policies.is_empty() {
            valid = narrow(&valid, &stated.policies, inhibit_any > 0 || self_issued);
        }
        valid = map(&valid, stated.mappings, policy_mapping > 0)?;
        let step = u32::from(!self_issued);
        explicit_policy = explicit_policy.saturating_sub(step).min(stated.explicit_policy);
        policy_mapping = policy_mapping.saturating_sub(step).min(stated.policy_mapping);
        inhibit_any = inhibit_any.saturating_sub(step).min(stated.inhibit_any);
    }
    let stated = Extensions::of(leaf)?;
    let is_required = explicit_policy <= 1 || stated.explicit_policy == 0;
    if is_required && narrow(&valid, &stated.policies, inhibit_any > 0).is_empty() {
        return Err(untrusted(
            "its chain requires an explicit certificate policy, and none holds all along it",
        ));
    }
    Ok(())
}

fn narrow<'a>(valid: &Policies<'a>, stated: &Policies<'a>, allows_any: bool) -> Policies<'a> {
    let named = stated.iter().filter(|&&policy| policy != ANY_POLICY);
    let named = named.filter(|&&policy| valid.contains(policy) || valid.contains(ANY_POLICY));
    let inherited = valid.iter().filter(|_| allows_any && stated.contains(ANY_POLICY));
    named.chain(inherited).copied().collect()
}

fn map<'a>(valid: &Policies<'a>, mappings: &'a [PolicyMapping], is_allowed: bool) -> Result<Policies<'a>> {
    let (mut kept, mut mapped) = (valid.clone(), Vec::new());
    for mapping in mappings {
        let (from, to) = (mapping.issuer_domain_policy.as_bytes(), mapping.subject_domain_policy.as_bytes());
        if from == ANY_POLICY || to == ANY_POLICY {
            return Err(untrusted("a CA above it maps a certificate policy to or from anyPolicy"));
        }
        kept.remove(from);
        if is_allowed && (valid.contains(from) || valid.contains(ANY_POLICY)) {
            mapped.push(to);
        }
    }
    kept.extend(mapped);
    Ok(kept)
}

/// The policy extensions of one certificate. A limit that it does not set is `u32::MAX`.
struct Extensions<'a> {
    policies: Policies<'a>,
    mappings: &'a [PolicyMapping<'a>],
    explicit_policy: u32,
    policy_mapping: u32,
    inhibit_any: u32,
}

impl<'a> Extensions<'a> {
    fn of(certificate: &'a X509Certificate) -> Result<Self> {
        let mut this = Self {
            policies: Policies::new(),
            mappings: &[],
            explicit_policy: u32::MAX,
            policy_mapping: u32::MAX,
            inhibit_any: u32::MAX,
        };
        for id in &EXTENSIONS {
            let extension = certificate.get_extension_unique(id).map_err(|_| rejection::malformed())?;
            let Some(extension) = extension else { continue };
            match extension.parsed_extension() {
                ParsedExtension::CertificatePolicies(policies) => {
                    this.policies = policies.iter().map(|policy| policy.policy_id.as_bytes()).collect();
                }
                ParsedExtension::PolicyMappings(all) => this.mappings = &all.mappings,
                ParsedExtension::PolicyConstraints(limits) => {
                    this.explicit_policy = limits.require_explicit_policy.unwrap_or(u32::MAX);
                    this.policy_mapping = limits.inhibit_policy_mapping.unwrap_or(u32::MAX);
                }
                ParsedExtension::InhibitAnyPolicy(limit) => this.inhibit_any = limit.skip_certs,
                // Policies that cannot be read are as good as none.
                _ if *id == CERTIFICATE_POLICIES && !extension.critical => {}
                _ => return Err(rejection::malformed()),
            }
        }
        Ok(this)
    }
}

fn untrusted(why: &str) -> Error {
    Rejection::Untrusted.error(format!("your certificate is not trusted: {why}; ask its CA for another"))
}
