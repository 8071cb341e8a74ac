//! The kinds of certificate, and what each holds.

use std::net::IpAddr;

use chrono::{DateTime, Utc};
use rcgen::ExtendedKeyUsagePurpose::{ClientAuth, ServerAuth};
use rcgen::KeyUsagePurpose::{CrlSign, DigitalSignature, KeyCertSign};
use rcgen::{BasicConstraints, CertificateParams, GeneralSubtree, IsCa, NameConstraints};
use rustls::pki_types::DnsName;
use x509_parser::certificate::X509Certificate;
use x509_parser::extensions::GeneralName;

use super::issuer::{IssuingCa, SUB_CA_MAILBOX};
use super::subject::{MAX_NAME_CHARS, Restrictions, Subject, SubjectFields};
use crate::names::{Email, Host};
use crate::support::error::{Error, Result};

pub(super) const WEB_SERVER: &str = "web server";

/// The kind of certificate.
#[derive(Clone)]
pub enum Profile {
    /// Classes 2 to 5.
    Person {
        email: Email,
        class: u8,
        fields: SubjectFields,
        restrictions: Restrictions,
    },
    /// Class 1.
    ResourceServer {
        email: Option<Email>,
        host: Host,
        fields: SubjectFields,
    },
    SubCa {
        email: Email,
        fields: SubjectFields,
    },
    /// A CA with all the powers of its root, whose key can then go offline.
    Intermediate {
        email: Option<Email>,
        fields: SubjectFields,
    },
    /// For serving TLS under these names and IP addresses. It identifies no caller.
    WebServer {
        names: Vec<String>,
    },
    Renewal(Predecessor),
}

/// The contents of the certificate that a profile asks for.
pub(super) struct Contents {
    pub email: Option<Email>,
    pub role: String,
    pub subject: Subject,
    pub params: CertificateParams,
}

impl Profile {
    pub(super) fn contents(
        self,
        issuer: &IssuingCa,
        may_serve: bool,
        until: Option<DateTime<Utc>>,
    ) -> Result<Contents> {
        match self {
            Self::Person { email, class, fields, restrictions } => {
                person(email, class, &fields, &restrictions, until)
            }
            Self::ResourceServer { email, host, fields } => {
                resource_server(email, &host, &fields, may_serve, until)
            }
            Self::SubCa { .. } | Self::Intermediate { .. } if !issuer.may_issue_sub_cas => {
                Err(Error::forbidden(
                    "this authority cannot issue a sub-CA certificate or an intermediate; ask the exchange's root CA",
                ))
            }
            Self::SubCa { email, fields } => sub_ca(email, &fields),
            Self::Intermediate { email, fields } => intermediate(email, &fields),
            Self::WebServer { names } => web_server(names),
            Self::Renewal(Predecessor { email, role, subject, server_names, is_client }) => {
                let mut params = leaf(server_names)?;
                params.extended_key_usages.retain(|usage| is_client || *usage != ClientAuth);
                Ok(Contents { email, role, subject, params })
            }
        }
    }
}

fn person(
    email: Email,
    class: u8,
    fields: &SubjectFields,
    restrictions: &Restrictions,
    until: Option<DateTime<Utc>>,
) -> Result<Contents> {
    if !(2..=5).contains(&class) {
        return Err(Error::bad_input("a person's class is 2 to 5").with_input(class));
    }
    let subject = Subject::new(fields, if_it_fits(email.as_str()))?;
    let subject = subject.with_email(&email).with_attributes(class, restrictions, until)?;
    let role = role(class, None, *restrictions != Restrictions::default());
    Ok(Contents { email: Some(email), role, subject, params: leaf(Vec::new())? })
}

fn resource_server(
    email: Option<Email>,
    host: &Host,
    fields: &SubjectFields,
    may_serve: bool,
    until: Option<DateTime<Utc>>,
) -> Result<Contents> {
    let host = host.as_str();
    if DnsName::try_from(host).is_err() {
        return Err(Error::bad_input("a host is a DNS name such as rs.example.org").with_input(host));
    }
    if fields.cn.is_some() {
        return Err(Error::bad_input("a resource server's common name is its host; give no other"));
    }
    let subject = email.iter().fold(Subject::new(fields, host)?, Subject::with_email);
    let subject = subject.with_attributes(1, &Restrictions::default(), until)?;
    let params = leaf(may_serve.then(|| host.to_owned()).into_iter().collect())?;
    Ok(Contents { email, role: role(1, Some(host), false), subject, params })
}

fn sub_ca(email: Email, fields: &SubjectFields) -> Result<Contents> {
    let domain = email.domain();
    // Under any other e-mail address, an intermediate has all the powers of its root.
    if email.local_part() != SUB_CA_MAILBOX {
        let rule = format!("a sub-CA's e-mail address is {SUB_CA_MAILBOX}@{domain}");
        return Err(Error::bad_input(rule).with_input(email.as_str()));
    }
    let subject = Subject::new(fields, if_it_fits(&format!("Sub-CA of {domain}")))?.with_email(&email);
    let mut params = authority(BasicConstraints::Constrained(0));
    params.name_constraints = Some(NameConstraints {
        permitted_subtrees: vec![GeneralSubtree::Rfc822Name(domain.to_owned())],
        excluded_subtrees: Vec::new(),
    });
    // The constraint binds no host names, so a sub-CA must not be able to certify web servers.
    params.extended_key_usages = vec![ClientAuth];
    Ok(Contents { email: Some(email), role: "sub-CA".into(), subject, params })
}

fn intermediate(email: Option<Email>, fields: &SubjectFields) -> Result<Contents> {
    if email.as_ref().is_some_and(|email| email.local_part().ends_with(".sub.ca")) {
        return Err(Error::bad_input(
            "that e-mail address marks a sub-CA; use --sub-ca, or give another or none",
        ));
    }
    let subject = email.iter().fold(Subject::new(fields, "Intermediate CA")?, Subject::with_email);
    // One more CA may stand below it: a sub-CA.
    let params = authority(BasicConstraints::Constrained(1));
    Ok(Contents { email, role: "intermediate".into(), subject, params })
}

pub(super) fn web_server(names: Vec<String>) -> Result<Contents> {
    let subject = Subject::new(&SubjectFields::default(), names.first().map_or("", |name| if_it_fits(name)))?;
    let mut params = leaf(names)?;
    params.extended_key_usages = vec![ServerAuth];
    Ok(Contents { email: None, role: WEB_SERVER.into(), subject, params })
}

fn if_it_fits(common_name: &str) -> &str {
    if common_name.len() <= MAX_NAME_CHARS { common_name } else { "" }
}

/// The parameters of a client's certificate. With `server_names`, it may serve TLS under those names too.
fn leaf(server_names: Vec<String>) -> Result<CertificateParams> {
    let usages = if server_names.is_empty() { vec![ClientAuth] } else { vec![ClientAuth, ServerAuth] };
    let mut params = CertificateParams::new(server_names)
        .map_err(|error| Error::bad_input("a server's name must be ASCII").with_cause(error))?;
    params.is_ca = IsCa::ExplicitNoCa;
    params.key_usages = vec![DigitalSignature];
    params.extended_key_usages = usages;
    Ok(params)
}

pub(super) fn authority(depth: BasicConstraints) -> CertificateParams {
    let mut params = CertificateParams::default();
    params.is_ca = IsCa::Ca(depth);
    params.key_usages = vec![DigitalSignature, KeyCertSign, CrlSign];
    params
}

/// The kind of a certificate as the records word it, such as `class 1 for rs.example.org`.
pub(super) fn role(class: u8, host: Option<&str>, restricted: bool) -> String {
    let host = host.map(|host| format!(" for {host}")).unwrap_or_default();
    format!("class {class}{host}{}", if restricted { ", restricted" } else { "" })
}

/// A certificate's host names and IP addresses.
pub(super) fn alternative_names(certificate: &X509Certificate) -> Vec<String> {
    let names = certificate.subject_alternative_name().ok().flatten();
    let text = |name: &GeneralName| match *name {
        GeneralName::DNSName(host) => Some(host.to_owned()),
        GeneralName::IPAddress(bytes) => {
            let v4 = <[u8; 4]>::try_from(bytes).map(IpAddr::from);
            v4.or(<[u8; 16]>::try_from(bytes).map(IpAddr::from)).ok().map(|address| address.to_string())
        }
        _ => None,
    };
    names.iter().flat_map(|names| &names.value.general_names).filter_map(text).collect()
}

/// What a renewal takes over from a verified certificate.
#[derive(Clone)]
pub struct Predecessor {
    pub(super) email: Option<Email>,
    pub(super) role: String,
    pub(super) subject: Subject,
    pub(super) server_names: Vec<String>,
    /// False for a certificate that may only serve TLS.
    pub(super) is_client: bool,
}
