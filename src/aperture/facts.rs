//! The facts of a request, which conditions test. A test of a fact that is `None` is *unknown*.

use std::net::IpAddr;

use chrono::DateTime;
use chrono_tz::Tz;
use serde::{Deserialize, Serialize};
use serde_json::{Map, Value};

/// One combination of the apis, methods, scopes and environments that an entry of a token request asks for, with the
/// entry's body. A `*` in any of the four texts is a wildcard.
#[derive(Clone, Copy, Debug)]
pub struct Action<'a> {
    pub api: &'a str,
    pub method: &'a str,
    pub scope: &'a str,
    pub environment: &'a str,
    pub body: Option<&'a Map<String, Value>>,
}

/// The facts about who makes a request, when, and from where.
#[derive(Clone, Copy, Debug)]
pub struct Context<'a> {
    pub now: DateTime<Tz>,
    pub ip: Option<IpAddr>,
    pub location: &'a Location,
    pub certificate: &'a CertificateFacts,
    /// The names of the provider's groups that the consumer is in, in lower case.
    pub groups: Option<&'a [String]>,
    pub tokens_per_day: Option<u64>,
}

/// The geographic location of an IP address.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct Location {
    pub country: Option<String>,
    pub region: Option<String>,
    pub city: Option<String>,
    pub timezone: Option<String>,
    pub latitude: Option<f64>,
    pub longitude: Option<f64>,
}

/// The facts in the consumer's certificate. In the default value, the consumer has one, but all its facts are unknown.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default)]
pub struct CertificateFacts {
    pub class: Option<u8>,
    pub subject: NameFields,
    pub issuer: NameFields,
}

impl CertificateFacts {
    /// The facts of a caller who has no certificate at all. They are all unknown too, but a `can` rule that a
    /// certificate might have made true still imposes its price, lifetime and quotas.
    ///
    /// The value is marked by class 0, which no certificate has, and which no rule ever sees.
    pub fn absent() -> Self {
        Self { class: Some(0), ..Self::default() }
    }

    pub(crate) fn is_absent(&self) -> bool {
        self.class == Some(0)
    }
}

/// The attributes of a distinguished name. An empty list means that the name lacks the attribute, and `None` that the
/// attribute is unknown.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default)]
pub struct NameFields {
    pub cn: Option<Vec<String>>,
    pub o: Option<Vec<String>>,
    pub ou: Option<Vec<String>>,
    pub c: Option<Vec<String>>,
    pub st: Option<Vec<String>>,
    pub gn: Option<Vec<String>>,
    pub sn: Option<Vec<String>>,
    pub title: Option<Vec<String>>,
    pub email: Option<Vec<String>>,
}

/// The certificate classes that can get a token.
pub const CONSUMER_CLASSES: std::ops::RangeInclusive<u8> = 2..=5;

/// Who can call the exchange that a policy is checked or compared for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Callers {
    WithCertificate,
    /// Sign-ins or API keys are on.
    WithOrWithoutCertificate,
    /// The exchange may be of either kind, so a claim must be true of both.
    Unknown,
}

impl Callers {
    pub fn may_lack_certificate(self) -> bool {
        self != Self::WithCertificate
    }
}
