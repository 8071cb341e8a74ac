//! A request for a certificate, and the checks that it must pass before the CA's key signs it.

use std::fmt;

use chrono::{DateTime, SubsecRound, TimeDelta, Utc};
use rcgen::{CertificateParams, PublicKeyData};

use super::csr::PublicKey;
use super::der;
use super::issuer::IssuingCa;
use super::profile::{Contents, Profile};
use crate::names::{Email, Serial};
use crate::support::error::{Error, Result};

pub const DEFAULT_DAYS: u32 = 365;

/// How far in the past a certificate's validity starts, for clocks that run behind.
const BACKDATE: TimeDelta = TimeDelta::minutes(5);

#[derive(Clone)]
pub struct IssueRequest {
    pub key: PublicKey,
    pub profile: Profile,
    pub days: u32,
    /// The end that neither this certificate nor any renewal of it passes.
    pub until: Option<DateTime<Utc>>,
    pub origin: RequestOrigin,
}

#[derive(Clone)]
pub enum RequestOrigin {
    Administrator,
    Mail,
    Renewal(Serial),
}

impl fmt::Display for RequestOrigin {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Administrator => f.write_str("administrator"),
            Self::Mail => f.write_str("mail"),
            Self::Renewal(serial) => write!(f, "renewal of {serial}"),
        }
    }
}

/// A request that this authority may sign, laid out to the last byte. Only `check` makes one.
pub(super) struct CheckedRequest(Planned);

pub(super) struct Planned {
    pub serial: Serial,
    pub email: Option<Email>,
    pub role: String,
    pub origin: RequestOrigin,
    pub not_before: DateTime<Utc>,
    pub not_after: DateTime<Utc>,
    pub until: Option<DateTime<Utc>>,
    pub to_be_signed: Vec<u8>,
}

impl CheckedRequest {
    pub fn planned(&self) -> &Planned {
        &self.0
    }

    pub fn into_planned(self) -> Planned {
        self.0
    }
}

impl IssueRequest {
    pub(super) fn check(self, issuer: &IssuingCa, now: DateTime<Utc>) -> Result<CheckedRequest> {
        self.check_starting(issuer, now, (now - BACKDATE).trunc_subsecs(0))
    }

    pub(super) fn check_starting(
        self,
        issuer: &IssuingCa,
        now: DateTime<Utc>,
        not_before: DateTime<Utc>,
    ) -> Result<CheckedRequest> {
        let signer = issuer.signer();
        if issuer.not_after <= now {
            return Err(Error::forbidden(format!(
                "this authority's own certificate expired on {}; its administrator must replace ca.certificate",
                issuer.not_after.date_naive()
            )));
        }
        if self.key.info().der_bytes() == signer.key.der_bytes() {
            return Err(Error::bad_input("the request is for this authority's own key; make a new key"));
        }
        if let Some(limit) = self.until.filter(|limit| *limit <= now) {
            return Err(Error::forbidden(format!(
                "the administrator has set an end for this certificate, which passed at {}; ask them for a new one",
                limit.format("%F %T UTC")
            )));
        }
        // Whoever can write from a domain must not be able to pose as its web servers.
        let may_serve = issuer.domain.is_none() && !matches!(self.origin, RequestOrigin::Mail);
        let Contents { email, role, subject, mut params } =
            self.profile.contents(issuer, may_serve, self.until)?;
        if let Some(domain) = &issuer.domain
            && email.as_ref().is_none_or(|email| email.domain() != domain)
        {
            return Err(Error::forbidden(format!(
                "this sub-CA issues only to e-mail addresses at {domain}; ask the exchange's root CA for others"
            )));
        }
        let serial = Serial::random();
        let latest = self.until.map_or(issuer.not_after, |limit| limit.min(issuer.not_after));
        let not_after = (now + TimeDelta::days(self.days.into()).min(latest - now)).trunc_subsecs(0);
        set_validity(&mut params, &serial, now, not_after)?;
        params.not_before = der::time(not_before)?;
        params.use_authority_key_identifier_extension = true;
        let to_be_signed = signer.draft_certificate(&params, &subject.to_der(), self.key.info())?;
        let Self { origin, until, .. } = self;
        Ok(CheckedRequest(Planned {
            serial,
            email,
            role,
            origin,
            not_before,
            not_after,
            until,
            to_be_signed,
        }))
    }
}

pub(super) fn set_validity(
    params: &mut CertificateParams,
    serial: &Serial,
    now: DateTime<Utc>,
    not_after: DateTime<Utc>,
) -> Result<()> {
    params.serial_number = Some(rcgen::SerialNumber::from_slice(serial.as_bytes()));
    params.not_before = der::time(now - BACKDATE)?;
    params.not_after = der::time(not_after)?;
    Ok(())
}
