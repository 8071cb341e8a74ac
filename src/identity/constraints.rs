//! Whom a CA may vouch for.
//!
//! webpki checks name constraints only against a certificate's alternative names. A caller's e-mail address and host
//! come from its subject, so they are checked here.

use x509_parser::certificate::X509Certificate;
use x509_parser::extensions::{GeneralName, GeneralSubtree};

use crate::names::{Email, Host};
use crate::pki::name;
use crate::support::error::Result;
use crate::support::reason::Rejection;

/// The local parts of the e-mail addresses that mark a sub-CA.
const SUB_CA_MAILBOXES: [&str; 2] = ["iudx.sub.ca", "datasetu.sub.ca"];

/// The e-mail addresses of a CA, in lower case.
pub fn addresses(ca: &X509Certificate) -> impl Iterator<Item = String> {
    let own = name::subject_emails(ca).into_iter().chain(name::alternative_emails(ca).map(Into::into));
    own.map(|address| address.trim().to_ascii_lowercase())
}

/// The e-mail addresses of a CA that mark it as a sub-CA, in lower case.
pub fn sub_ca_addresses(ca: &X509Certificate) -> Vec<String> {
    addresses(ca)
        .filter(|address| {
            address.split_once('@').is_some_and(|(mailbox, _)| SUB_CA_MAILBOXES.contains(&mailbox))
        })
        .collect()
}

/// Checks that `ca` may vouch for the e-mail address: by its domain, if it is a sub-CA, and by its name constraints.
pub fn check_email(ca: &X509Certificate, email: Option<&Email>) -> Result<()> {
    for address in sub_ca_addresses(ca) {
        if let Some((_, domain)) = address.split_once('@')
            && email.is_none_or(|email| email.domain() != domain)
        {
            return Err(Rejection::OutsideDomain.error(format!(
                "your certificate comes from the sub-CA of {domain:?}, which vouches only for e-mail addresses \
                 in exactly that domain; get one from your own domain's CA, or from the root"
            )));
        }
    }
    let Some(email) = email else { return Ok(()) };
    let within = |base: &GeneralName| match base {
        GeneralName::RFC822Name(base) => Some(email_is_within(email, &base.to_ascii_lowercase())),
        _ => None,
    };
    if permits(ca, within) {
        return Ok(());
    }
    Err(Rejection::OutsideDomain.error(
        "your e-mail address lies outside the name constraints of a CA above your certificate; \
         get one from a CA that may vouch for it",
    ))
}

/// Checks that `ca` may vouch for a resource server's host: by `sub_ca_may_name` for its domain, if it is a sub-CA, and
/// by its name constraints.
pub fn check_host(
    ca: &X509Certificate,
    host: &Host,
    sub_ca_may_name: impl Fn(&str, &Host) -> bool,
) -> Result<()> {
    for address in sub_ca_addresses(ca) {
        if let Some((_, domain)) = address.split_once('@')
            && !sub_ca_may_name(domain, host)
        {
            return Err(Rejection::OutsideDomain.error(format!(
                "your certificate comes from the sub-CA of {domain:?}, and its host {host} is not in that domain; \
                 get one from the root, or have the operator list the host in ca.hosts"
            )));
        }
    }
    let within = |base: &GeneralName| match base {
        GeneralName::DNSName(base) => Some(host_is_within(host.as_str(), &base.to_ascii_lowercase())),
        _ => None,
    };
    if permits(ca, within) {
        return Ok(());
    }
    Err(Rejection::OutsideDomain.error(
        "your certificate's CN lies outside the name constraints of a CA above it; \
         get one from a CA that may vouch for that host",
    ))
}

/// Whether the name constraints of `ca` allow a name. `within` tells whether the name lies within one constraint, and
/// gives `None` for a constraint on another kind of name.
fn permits(ca: &X509Certificate, within: impl Fn(&GeneralName) -> Option<bool>) -> bool {
    let constraints = match ca.name_constraints() {
        Ok(Some(extension)) => extension.value,
        Ok(None) => return true,
        Err(_) => return false,
    };
    let matches = |subtrees: &Option<Vec<GeneralSubtree>>| -> Vec<bool> {
        subtrees.iter().flatten().filter_map(|subtree| within(&subtree.base)).collect()
    };
    let permitted = matches(&constraints.permitted_subtrees);
    (permitted.is_empty() || permitted.contains(&true))
        && !matches(&constraints.excluded_subtrees).contains(&true)
}

/// By RFC 5280, 4.2.1.10, `base` stands for one mailbox, for everything below `.domain`, or for exactly one domain.
fn email_is_within(email: &Email, base: &str) -> bool {
    if base.is_empty() || base.starts_with('.') {
        email.domain().ends_with(base)
    } else {
        email.as_str() == base || email.domain() == base.trim_start_matches('@')
    }
}

fn host_is_within(host: &str, base: &str) -> bool {
    host.strip_suffix(base).is_some_and(|labels| {
        base.is_empty() || base.starts_with('.') || labels.is_empty() || labels.ends_with('.')
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_constraint_matches_whole_labels() {
        let email = Email::parse("asha@cs.uni.example").unwrap();
        for (base, expected) in [
            ("cs.uni.example", true),
            (".uni.example", true),
            ("asha@cs.uni.example", true),
            ("uni.example", false),
            (".cs.uni.example", false),
            ("sha@cs.uni.example", false),
        ] {
            assert_eq!(email_is_within(&email, base), expected, "{base}");
        }
        for (base, expected) in
            [("rs.uni.example", true), ("uni.example", true), (".uni.example", true), ("ni.example", false)]
        {
            assert_eq!(host_is_within("rs.uni.example", base), expected, "{base}");
        }
    }
}
