//! Reads what a leaf certificate says about its holder. Nothing here checks whether that can be believed.

use x509_parser::certificate::X509Certificate;
use x509_parser::oid_registry as registry;
use x509_parser::x509::X509Name;

use crate::aperture::NameFields;
use crate::names::{Email, Host, ProviderId, ResourceId};
use crate::pki::name::{self, NOTICE};
use crate::support::error::{Error, Result};
use crate::support::reason::Rejection;

/// The `key:value` pairs of the subject's `id-qt-unotice` attributes.
#[derive(Debug, Default, PartialEq)]
pub struct Attributes {
    /// `None` when it is missing, is not 1 to 5, or is given twice with different values.
    pub class: Option<u8>,
    /// The `can-access` patterns. A resource id must match every one of them.
    pub can_access: Vec<String>,
    pub untrusted: bool,
    pub delegated: bool,
}

impl Attributes {
    pub fn of(leaf: &X509Certificate) -> Self {
        Self::parse(&name::values(leaf.subject(), &NOTICE).join(";"))
    }

    fn parse(text: &str) -> Self {
        let (mut attributes, mut classes) = (Self::default(), Vec::new());
        for pair in text.split(';') {
            let (key, value) = pair.split_once(':').unwrap_or((pair, ""));
            match key.trim().to_ascii_lowercase().as_str() {
                "class" => classes.push(value.trim()),
                "can-access" => attributes.can_access.push(with_case_of_ids(value.trim())),
                "untrusted" => attributes.untrusted = true,
                "delegated-by" => attributes.delegated = true,
                _ => {}
            }
        }
        classes.dedup();
        if let [class @ ("1" | "2" | "3" | "4" | "5")] = classes[..] {
            attributes.class = class.parse().ok();
        }
        attributes
    }
}

/// Fails unless a `can-access` pattern has an id's length and characters. Above all it has no `;`, which would start
/// another pair in a certificate.
pub fn check_can_access(pattern: &str) -> Result<()> {
    if pattern.is_empty() || !ResourceId::could_be_part_of_id(pattern) {
        return Err(Error::bad_input(
            "can-access is one pattern over whole ids, such as example.org/*/rs.example.org/*; \
             it holds up to 512 letters, digits and - / . @ * _ :",
        )
        .with_input(pattern));
    }
    Ok(())
}

/// Reads a key's `can-access` as a certificate's is read. It refuses a pattern that does not start as an id does, such as
/// a rule's `HOST/NAME`, since the key would get no token at all.
pub(super) fn key_pattern(typed: &str) -> Result<String> {
    let typed = &*ResourceId::expand(typed);
    check_can_access(typed)?;
    let starts_as_an_id = match typed.split_once('*').map(|(start, _)| start.split('/')) {
        None => ResourceId::parse(typed).is_ok(),
        Some(mut parts) => match [parts.next(), parts.next(), parts.next()] {
            [Some(domain), ..] if domain.contains('@') => false,
            [Some(domain), Some(hash), Some(_)] => ProviderId::parse(&format!("{domain}/{hash}")).is_ok(),
            [Some(domain), Some(hash), None] => ProviderId::parse(&format!("{domain}/{hash:0<40}")).is_ok(),
            _ => true,
        },
    };
    if !starts_as_an_id {
        let rule = "can-access: no id matches it; write whole ids, DOMAIN/SHA1/HOST/NAME, or */HOST/NAME for any provider";
        return Err(Error::bad_input(rule).with_input(typed));
    }
    Ok(with_case_of_ids(typed))
}

/// Puts the part of a pattern that matches an id's `DOMAIN/SHA1/HOST` in lower case, as ids have it. It stops at the
/// first `*`, which may reach into the name, where case matters.
fn with_case_of_ids(pattern: &str) -> String {
    let mut slashes = 0;
    let mut caseless = true;
    let spell = |letter: char| {
        slashes += usize::from(letter == '/');
        caseless &= slashes < 3 && letter != '*';
        if caseless { letter.to_ascii_lowercase() } else { letter }
    };
    pattern.chars().map(spell).collect()
}

/// The subject's e-mail address, else the first among the alternative names.
pub fn email(leaf: &X509Certificate) -> Result<Option<Email>> {
    let mut in_subject = name::subject_emails(leaf);
    in_subject.dedup_by(|a, b| a.eq_ignore_ascii_case(b));
    if in_subject.len() > 1 {
        return Err(Rejection::NoAddress
            .error("your certificate's subject holds several e-mail addresses; get one that holds one"));
    }
    let address = in_subject.first().map(String::as_str).or_else(|| name::alternative_emails(leaf).next());
    let unusable = |text: &str| {
        Rejection::NoAddress
            .error("your certificate's e-mail address is not an ordinary ASCII address; get a new one")
            .with_input(text)
    };
    address.map(|text| Email::parse(text).map_err(|_| unusable(text))).transpose()
}

/// The `CN`, if there is just one and it is a host name.
pub fn host(leaf: &X509Certificate) -> Option<Host> {
    match &name::values(leaf.subject(), &registry::OID_X509_COMMON_NAME)[..] {
        [name] => Host::parse(name).ok(),
        _ => None,
    }
}

/// The attributes of a subject or an issuer that rules can test.
pub fn name_fields(name: &X509Name) -> NameFields {
    let field = |kind| Some(name::values(name, &kind));
    NameFields {
        cn: field(registry::OID_X509_COMMON_NAME),
        o: field(registry::OID_X509_ORGANIZATION_NAME),
        ou: field(registry::OID_X509_ORGANIZATIONAL_UNIT),
        c: field(registry::OID_X509_COUNTRY_NAME),
        st: field(registry::OID_X509_STATE_OR_PROVINCE_NAME),
        gn: field(registry::OID_X509_GIVEN_NAME),
        sn: field(registry::OID_X509_SURNAME),
        title: field(registry::OID_X509_TITLE),
        email: field(registry::OID_PKCS9_EMAIL_ADDRESS),
    }
}

#[cfg(test)]
mod tests {
    use super::Attributes;

    #[test]
    fn a_class_is_one_plain_digit() {
        for text in ["class:3", " Class : 3 ;", "x:y;class:3", "class:3;class:3"] {
            assert_eq!(Attributes::parse(text).class, Some(3), "{text}");
        }
        for text in ["", "class", "class:0", "class:6", "class:03", "class:+3", "class:3x", "class:2;class:5"]
        {
            assert_eq!(Attributes::parse(text).class, None, "{text}");
        }
    }

    #[test]
    fn restrictions_count_however_they_are_written() {
        let attributes =
            Attributes::parse("untrusted;Delegated-By:;can-access:A.org/FF/RS:1/Ward*;can-access:A*/B");
        let can_access = vec!["a.org/ff/rs:1/Ward*".into(), "a*/B".into()];
        assert_eq!(attributes, Attributes { class: None, can_access, untrusted: true, delegated: true });
    }
}
