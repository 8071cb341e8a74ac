//! Certificates and revocation lists.

use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Arc, LazyLock};

use rcgen::string::Ia5String;
use rcgen::{
    BasicConstraints, Certificate, CertificateParams, CertificateRevocationListParams, DistinguishedName,
    DnType, DnValue, IsCa, Issuer, KeyIdMethod, KeyPair, KeyUsagePurpose, RevokedCertParams, SerialNumber,
};
use time::{Duration, OffsetDateTime};

/// The root that every `TestApp` trusts, and that issued its server certificate.
pub fn root() -> &'static Party {
    static ROOT: LazyLock<Party> = LazyLock::new(|| Party::new_root("Test exchange root"));
    &ROOT
}

/// As PEM.
pub fn signing_key() -> String {
    KeyPair::generate_for(&rcgen::PKCS_ECDSA_P256_SHA256).unwrap().serialize_pem()
}

/// What a certificate is to say. Change `params` for anything that has no method.
#[derive(Clone)]
pub struct Subject {
    pub params: CertificateParams,
}

impl Subject {
    pub fn named(common_name: &str) -> Self {
        let mut params = CertificateParams::default();
        params.distinguished_name = DistinguishedName::new();
        params.not_before = OffsetDateTime::now_utc() - Duration::days(1);
        params.not_after = OffsetDateTime::now_utc() + Duration::days(30);
        Self { params }.with("cn", common_name)
    }

    pub fn person(email: &str, class: u8) -> Self {
        Self::named("A person").with("email", email).with("notice", &format!("class:{class}"))
    }

    pub fn resource_server(host: &str) -> Self {
        Self::named(host).with("email", &format!("admin@{host}")).with("notice", "class:1")
    }

    pub fn authority(name: &str) -> Self {
        let mut subject = Self::named(name);
        subject.params.is_ca = IsCa::Ca(BasicConstraints::Unconstrained);
        subject.params.key_usages = vec![KeyUsagePurpose::KeyCertSign, KeyUsagePurpose::CrlSign];
        subject
    }

    pub fn sub_ca(domain: &str) -> Self {
        Self::authority(&format!("Sub-CA of {domain}")).with("email", &format!("iudx.sub.ca@{domain}"))
    }

    /// A TLS server on loopback.
    pub fn localhost() -> Self {
        let mut subject = Self::named("localhost");
        let names = ["localhost", "127.0.0.1", "::1"].map(String::from);
        subject.params.subject_alt_names = CertificateParams::new(names).unwrap().subject_alt_names;
        subject
    }

    /// Sets one of `cn o ou c st gn sn title email notice`; the notice holds the class.
    pub fn with(mut self, field: &str, value: &str) -> Self {
        let oid: &[u64] = match field {
            "cn" => &[2, 5, 4, 3],
            "sn" => &[2, 5, 4, 4],
            "c" => &[2, 5, 4, 6],
            "st" => &[2, 5, 4, 8],
            "o" => &[2, 5, 4, 10],
            "ou" => &[2, 5, 4, 11],
            "title" => &[2, 5, 4, 12],
            "gn" => &[2, 5, 4, 42],
            "email" => &[1, 2, 840, 113549, 1, 9, 1],
            "notice" => &[1, 3, 6, 1, 5, 5, 7, 2, 2],
            _ => panic!("{field} is no subject field"),
        };
        let value = match Ia5String::try_from(value) {
            Ok(ascii) if field == "email" => DnValue::Ia5String(ascii),
            _ => value.into(),
        };
        self.params.distinguished_name.push(DnType::from_oid(oid), value);
        self
    }

    /// Negative for one that has expired.
    pub fn ending_in(mut self, seconds: i64) -> Self {
        self.params.not_after = OffsetDateTime::now_utc() + Duration::seconds(seconds);
        self
    }
}

/// A key and its certificate.
#[derive(Clone)]
pub struct Party {
    pub key: Arc<KeyPair>,
    pub certificate: Certificate,
    params: CertificateParams,
    issuer: Option<Box<Party>>,
}

impl Party {
    pub fn new_root(name: &str) -> Self {
        Self::self_signed(Subject::authority(name), KeyPair::generate().unwrap())
    }

    pub fn self_signed(subject: Subject, key: KeyPair) -> Self {
        Self::new(subject, key, None)
    }

    pub fn issue(&self, subject: Subject) -> Self {
        self.issue_for_key(subject, KeyPair::generate().unwrap())
    }

    pub fn issue_for_key(&self, subject: Subject, key: KeyPair) -> Self {
        Self::new(subject, key, Some(self))
    }

    fn new(Subject { mut params }: Subject, key: KeyPair, issuer: Option<&Self>) -> Self {
        params.serial_number.get_or_insert_with(|| (rand::random::<u64>() >> 2 | 1 << 62).into());
        let certificate = match issuer {
            Some(issuer) => params.signed_by(&key, &issuer.as_issuer()),
            None => params.self_signed(&key),
        };
        Self {
            key: Arc::new(key),
            certificate: certificate.unwrap(),
            params,
            issuer: issuer.cloned().map(Box::new),
        }
    }

    pub fn as_issuer(&self) -> Issuer<'_, &KeyPair> {
        Issuer::from_params(&self.params, &*self.key)
    }

    /// This certificate alone.
    pub fn pem(&self) -> String {
        self.certificate.pem()
    }

    /// This certificate and those above it, without the root.
    pub fn chain_pem(&self) -> String {
        let above = self.issuer.iter().filter(|issuer| issuer.issuer.is_some());
        self.pem() + &above.map(|issuer| issuer.chain_pem()).collect::<String>()
    }

    pub fn key_pem(&self) -> String {
        self.key.serialize_pem()
    }

    /// In lower-case hex.
    pub fn serial(&self) -> String {
        hex::encode(self.serial_number())
    }

    fn serial_number(&self) -> SerialNumber {
        self.params.serial_number.clone().unwrap()
    }

    pub fn email(&self) -> String {
        match self.params.distinguished_name.get(&DnType::from_oid(&[1, 2, 840, 113549, 1, 9, 1])) {
            Some(DnValue::Ia5String(email)) => email.as_str().to_lowercase(),
            Some(DnValue::Utf8String(email)) => email.to_lowercase(),
            _ => panic!("this certificate has no e-mail address"),
        }
    }

    /// A revocation list in PEM, numbered after every earlier one.
    pub fn crl(&self, revoked: &[&Party]) -> String {
        static NUMBER: AtomicU64 = AtomicU64::new(1);
        let now = OffsetDateTime::now_utc();
        let entry = |party: &&Party| RevokedCertParams {
            serial_number: party.serial_number(),
            revocation_time: now,
            reason_code: None,
            invalidity_date: None,
        };
        let list = CertificateRevocationListParams {
            this_update: now,
            next_update: now + Duration::days(7),
            crl_number: NUMBER.fetch_add(1, Ordering::Relaxed).into(),
            issuing_distribution_point: None,
            revoked_certs: revoked.iter().map(entry).collect(),
            key_identifier_method: KeyIdMethod::Sha256,
        };
        list.signed_by(&self.as_issuer()).unwrap().pem().unwrap()
    }
}
