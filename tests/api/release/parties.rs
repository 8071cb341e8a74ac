//! The certificates that a dump knows. Their keys are derived from names, so none is stored.

use aws_lc_rs::signature::Ed25519KeyPair;
use rcgen::{CertificateParams, KeyPair, date_time_ymd};
use sha2::{Digest, Sha256};

use crate::support::{Party, Subject, TestApp};

pub const ASHA: &str = "asha@city.example";
pub const ARUN: &str = "arun@uni.example";
pub const DEV: &str = "dev@uni.example";
pub const FARAH: &str = "farah@port.example";
pub const GITA: &str = "gita@lab.example";
pub const IMRAN: &str = "imran@lab.example";
pub const REVIEWERS: [&str; 2] = ["esha@port.example", "hari@port.example"];
pub const KIRAN: &str = "kiran@school.example";

/// Served only while a dump is recorded. Afterwards the stored CRL must stand in.
pub const CRL_ADDRESS: &str = "127.0.0.1:47011";

pub struct Parties {
    pub root: Party,
    pub asha: Party,
    pub bela: Party,
    pub arun: Party,
    /// Arun's delegate, under a sub-CA.
    pub dev: Party,
    pub revoked_by_ca: Party,
    pub revoked_by_crl: Party,
    pub server: Party,
    pub second_server: Party,
    /// Farah provides under quotas and has reviewers. Format 1 knows neither her nor those below.
    pub farah: Party,
    pub reviewers: [Party; 2],
    /// Gita is Farah's consumer, and Dev is her delegate too.
    pub gita: Party,
    /// Imran is suspended by his address.
    pub imran: Party,
    /// Jay is a provider whose domain is suspended with its resources.
    pub jay: Party,
    /// Chitra is the provider whose lists fill more than a page of the console.
    pub chitra: Party,
    /// Kiran is Chitra's consumer and her reviewer.
    pub kiran: Party,
}

fn key(name: &str) -> KeyPair {
    let pair = Ed25519KeyPair::from_seed_unchecked(&Sha256::digest(name)).unwrap();
    KeyPair::try_from(pair.to_pkcs8v1().unwrap().as_ref()).unwrap()
}

fn lasting(mut subject: Subject, serial: u64) -> Subject {
    subject.params.serial_number = Some(serial.into());
    subject.params.not_before = date_time_ymd(2020, 1, 1);
    subject.params.not_after = date_time_ymd(2220, 1, 1);
    subject
}

impl Parties {
    pub fn new() -> Self {
        let root = Party::self_signed(lasting(Subject::authority("Release root"), 1), key("root"));
        let issue = |issuer: &Party, subject, serial: u64| {
            issuer.issue_for_key(lasting(subject, serial), key(&serial.to_string()))
        };
        let sub_ca = issue(&root, Subject::sub_ca("uni.example"), 2);
        Self {
            asha: issue(&root, Subject::person(ASHA, 3).with("gn", "Asha").with("sn", "Rao"), 3),
            bela: issue(&root, Subject::person("bela@transit.example", 3), 4),
            arun: issue(&root, Subject::person(ARUN, 3).with("o", "University"), 5),
            dev: issue(&sub_ca, Subject::person(DEV, 2), 6),
            revoked_by_ca: issue(&root, Subject::person("ravi@uni.example", 2), 7),
            revoked_by_crl: issue(&root, Subject::person("lata@uni.example", 2), 8),
            server: issue(&root, Subject::resource_server("rs.city.example"), 9),
            second_server: issue(&root, Subject::resource_server("rs2.city.example"), 10),
            farah: issue(&root, Subject::person(FARAH, 3), 11),
            reviewers: [
                issue(&root, Subject::person(REVIEWERS[0], 2), 12),
                issue(&root, Subject::person(REVIEWERS[1], 2), 13),
            ],
            gita: issue(&root, Subject::person(GITA, 2), 14),
            imran: issue(&root, Subject::person(IMRAN, 2), 15),
            jay: issue(&root, Subject::person("jay@firm.example", 3), 16),
            chitra: issue(&root, Subject::person("chitra@metro.example", 3), 17),
            kiran: issue(&root, Subject::person(KIRAN, 3), 18),
            root,
        }
    }

    /// Makes the root the node's own CA. No mail can be sent.
    pub fn configure(&self, app: &mut TestApp) {
        app.write("ca.pem", self.root.pem());
        app.write("ca.key", self.root.key_pem());
        app.configure(&format!(
            "ca = {{ certificate = 'ca.pem', key = 'ca.key', domains = ['uni.example'] }}
             trust.crls = ['http://{CRL_ADDRESS}/root.crl']
             mail = {{ smtp = 'smtp://127.0.0.1:1', from = 'auth@exchange.example' }}"
        ));
    }

    pub fn request_by_mail(&self) -> String {
        let csr = CertificateParams::default().serialize_request(&key("mira")).unwrap().pem().unwrap();
        format!("From: mira@uni.example\nSubject: Certificate request\nMessage-ID: <1@uni.example>\n\n{csr}")
    }
}
