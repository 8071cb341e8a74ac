//! Who may get what by mail.

use std::cmp::Reverse;

use super::dmarc::Receiver;
use super::message::{Ignored, MessageHeaders};
use super::subject::RequestKind;
use crate::aperture::covers;
use crate::ca::csr::PublicKey;
use crate::ca::issuer::{IssuingCa, SUB_CA_MAILBOX, settings};
use crate::ca::profile::Profile;
use crate::ca::request::{DEFAULT_DAYS, IssueRequest, RequestOrigin};
use crate::ca::subject::{Restrictions, SubjectFields};
use crate::config::Config;
use crate::names::{Email, Host};
use crate::support::error::{Error, Result};

const OFFICER_PREFIX: &str = "data.officer.";

pub struct MailRules {
    config: Config,
    domains: Vec<String>,
    refuses_tags: bool,
    /// The patterns of `ca.classes`, each with its class. The most specific comes first, and among equals the lowest
    /// class.
    classes: Vec<(String, u8)>,
    receiver: Option<Receiver>,
    own_email: Option<Email>,
}

impl MailRules {
    pub fn new(config: &Config, issuer: &IssuingCa) -> Result<Self> {
        let settings = settings(config)?;
        let mail = config.mail.as_ref().ok_or_else(|| {
            Error::bad_input(
                "requests by mail cannot be answered without [mail]; set mail.smtp and mail.from",
            )
        })?;
        let own_headers = settings.authserv_headers;
        if own_headers.is_some() && settings.authserv_id.is_none() {
            return Err(Error::bad_input(
                "ca.authserv_headers checks nothing by itself; set ca.authserv_id to your receiving server's name",
            ));
        }
        let mut domains: Vec<String> = settings.domains.iter().map(Host::to_string).collect();
        match &issuer.domain {
            Some(own) if domains.is_empty() => domains.push(own.clone()),
            Some(own) => domains.retain(|domain| domain == own),
            None => {}
        }
        if domains.is_empty() {
            tracing::warn!("ca.domains names no domain that this authority serves, so no mail is answered");
        }
        let mut classes: Vec<_> =
            settings.classes.iter().map(|(key, class)| (key.to_lowercase(), *class)).collect();
        classes.sort_by_key(|(pattern, class)| {
            (pattern.contains('*'), Reverse(pattern.replace('*', "").len()), *class)
        });
        let from = mail.from.parse::<lettre::message::Mailbox>().ok();
        Ok(Self {
            config: config.clone(),
            domains,
            refuses_tags: settings.refuse_tags,
            classes,
            receiver: settings.authserv_id.clone().map(|authserv_id| Receiver { authserv_id, own_headers }),
            own_email: from.and_then(|from| Email::parse(from.email.as_ref()).ok()),
        })
    }

    pub fn admit(&self, sender: &Email) -> Result<(), Ignored> {
        if !self.domains.iter().any(|domain| domain == sender.domain()) {
            return Err(Ignored("its sender's domain is not served; see ca.domains"));
        }
        if self.own_email.as_ref() == Some(sender) {
            return Err(Ignored("it is from this authority's own address"));
        }
        Ok(())
    }

    /// The certificate that the sender is to get. An error in `key` is reported before any other, since it may warn
    /// that a private key was sent.
    pub fn request(&self, headers: &MessageHeaders, key: Result<PublicKey>) -> Result<IssueRequest> {
        let (key, email, fields) = (key?, headers.sender.clone(), SubjectFields::default());
        if let Some(receiver) = &self.receiver {
            receiver.require_dmarc_pass(&headers.authentication_results, &email)?;
        }
        if self.refuses_tags && email.local_part().contains('+') {
            return Err(Error::forbidden(
                "your e-mail address has a +tag, which would count as another person; write from the address without it",
            ));
        }
        let profile = match RequestKind::of(&headers.subject)? {
            RequestKind::ResourceServer(host) => {
                self.check_host(&email, &host)?;
                Profile::ResourceServer { email: Some(email), host, fields }
            }
            RequestKind::Personal if email.local_part() == SUB_CA_MAILBOX => Profile::SubCa { email, fields },
            RequestKind::Personal => {
                let (class, restrictions) = (self.class(&email), Restrictions::default());
                Profile::Person { email, class, fields, restrictions }
            }
        };
        Ok(IssueRequest { key, profile, days: DEFAULT_DAYS, until: None, origin: RequestOrigin::Mail })
    }

    fn class(&self, email: &Email) -> u8 {
        let usual = if email.local_part().starts_with(OFFICER_PREFIX) { 3 } else { 2 };
        let configured = self.classes.iter().find(|(pattern, _)| covers(pattern, email.as_str()));
        configured.map_or(usual, |(_, class)| *class)
    }

    fn check_host(&self, sender: &Email, host: &Host) -> Result<()> {
        let domain = sender.domain();
        if self.config.is_host_of(domain, host) {
            return Ok(());
        }
        Err(Error::forbidden(format!(
            "the host {host} is not in your domain, {domain}; ask the administrator to list it in ca.hosts"
        )))
    }
}
