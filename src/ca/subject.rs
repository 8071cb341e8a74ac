//! The subject name, which carries a holder's e-mail address, class and restrictions.

use chrono::{DateTime, Utc};
use x509_parser::asn1_rs::Oid;
use x509_parser::oid_registry as registry;
use x509_parser::x509::X509Name;

use super::der;
use crate::identity::check_can_access;
use crate::names::{Email, ResourceId};
use crate::pki::der::{IA5_STRING, OID, PRINTABLE_STRING, SEQUENCE, SET, UTF8_STRING, wrap};
use crate::pki::name::NOTICE;
use crate::pki::renewal_limit;
use crate::support::error::{Error, Result};

/// RFC 5280's bound on most attributes.
pub const MAX_NAME_CHARS: usize = 64;

/// Names that the administrator vouches for. Policies test them, so none comes from a CSR.
#[derive(Clone, Debug, Default)]
pub struct SubjectFields {
    pub cn: Option<String>,
    pub o: Option<String>,
    pub ou: Vec<String>,
    pub c: Option<String>,
    pub st: Option<String>,
    pub gn: Option<String>,
    pub sn: Option<String>,
    pub title: Option<String>,
}

/// What narrows a certificate to the use of one app.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Restrictions {
    pub can_access: Option<String>,
    pub untrusted: bool,
}

/// A distinguished name in the making: the DER of each of its parts.
#[derive(Clone)]
pub(super) struct Subject(Vec<Vec<u8>>);

impl Subject {
    /// `common_name` is used if `fields` has no `cn`.
    pub fn new(fields: &SubjectFields, common_name: &str) -> Result<Self> {
        let mut subject = Self(Vec::new());
        if let Some(country) = &fields.c {
            if country.len() != 2 || !country.bytes().all(|byte| byte.is_ascii_alphabetic()) {
                return Err(Error::bad_input("a country is two letters, such as IN").with_input(&**country));
            }
            subject.push(&registry::OID_X509_COUNTRY_NAME, PRINTABLE_STRING, &country.to_ascii_uppercase());
        }
        for (attribute, values) in [
            (registry::OID_X509_STATE_OR_PROVINCE_NAME, fields.st.as_slice()),
            (registry::OID_X509_ORGANIZATION_NAME, fields.o.as_slice()),
            (registry::OID_X509_ORGANIZATIONAL_UNIT, fields.ou.as_slice()),
            (registry::OID_X509_TITLE, fields.title.as_slice()),
            (registry::OID_X509_GIVEN_NAME, fields.gn.as_slice()),
            (registry::OID_X509_SURNAME, fields.sn.as_slice()),
            (registry::OID_X509_COMMON_NAME, fields.cn.as_slice()),
        ] {
            for value in values {
                subject.push(&attribute, UTF8_STRING, checked_name(value)?);
            }
        }
        if fields.cn.is_none() && !common_name.is_empty() {
            subject.push(&registry::OID_X509_COMMON_NAME, UTF8_STRING, common_name);
        }
        Ok(subject)
    }

    /// The same name, byte for byte.
    pub fn copy_of(name: &X509Name) -> Result<Self> {
        der::fields(name.as_raw()).map(Self).ok_or_else(|| {
            Error::forbidden("your certificate's name is not well encoded; ask for a new certificate instead")
        })
    }

    pub fn with_email(mut self, email: &Email) -> Self {
        self.push(&registry::OID_PKCS9_EMAIL_ADDRESS, IA5_STRING, email.as_str());
        self
    }

    /// Adds the `key:value` pairs of a holder of `class`.
    pub fn with_attributes(
        mut self,
        class: u8,
        restrictions: &Restrictions,
        until: Option<DateTime<Utc>>,
    ) -> Result<Self> {
        let mut pairs = format!("class:{class}");
        if let Some(pattern) = restrictions.can_access.as_deref().map(ResourceId::expand) {
            check_can_access(&pattern)?;
            pairs.push_str(&format!(";can-access:{pattern}"));
        }
        if restrictions.untrusted {
            pairs.push_str(";untrusted:true");
        }
        pairs.extend(until.map(|limit| format!(";{}", renewal_limit::to_pair(limit))));
        self.push(&NOTICE, UTF8_STRING, &pairs);
        Ok(self)
    }

    pub fn to_der(&self) -> Vec<u8> {
        wrap(SEQUENCE, &self.0.concat())
    }

    fn push(&mut self, attribute: &Oid, string_type: u8, value: &str) {
        let pair = [wrap(OID, attribute.as_bytes()), wrap(string_type, value.as_bytes())].concat();
        self.0.push(wrap(SET, &wrap(SEQUENCE, &pair)));
    }
}

fn checked_name(value: &str) -> Result<&str> {
    let name = value.trim();
    if (1..=MAX_NAME_CHARS).contains(&name.chars().count()) && !name.contains(char::is_control) {
        return Ok(name);
    }
    Err(Error::bad_input("a name in a certificate is one line of 1 to 64 characters").with_input(value))
}
