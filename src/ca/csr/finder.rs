//! Finds the one certificate request in what a person sent.
//!
//! Editors turn the dashes of PEM into others, and people leave its first line out. So a request
//! is known by how its DER begins, and labels only help to say what went wrong.

use std::sync::LazyLock;

use base64::Engine;
use base64::engine::general_purpose::STANDARD_NO_PAD;
use regex::bytes::Regex;

use super::key::{CsrParts, MAX_REQUEST_BYTES, PublicKey, damaged, leading_der};
use crate::ca::der;
use crate::pki::der::{INTEGER, OCTET_STRING, SEQUENCE};
use crate::support::error::{Error, Result};

/// How many possible requests or keys are decoded. Each costs decoding up to `MAX_REQUEST_BYTES`.
const MAX_CANDIDATES: usize = 100;

/// How much is decoded to see what a candidate is: enough for two DER headers and a version.
const HEAD_BYTES: usize = 12;

static REQUEST_LABEL: LazyLock<Regex> =
    LazyLock::new(|| regex(r"(?-u)(BEGIN|END)\s*(NEW\s*)?CERTIFICATE\s*REQUEST"));

/// Without its dashes, a label counts only before a key: someone may just be writing about one.
static PRIVATE_KEY_LABEL: LazyLock<Regex> = LazyLock::new(|| {
    regex(concat!(
        r"(?-u)PuTTY-User-Key-File-|--(BEGIN|END)[A-Z0-9\s]*PRIVATE\s*KEY",
        r"|BEGIN[A-Z0-9\s]*PRIVATE\s*KEY\W*([A-Za-z0-9+/]{40}|Proc-Type)",
    ))
});

#[expect(clippy::expect_used, reason = "the patterns are constants, which the tests compile")]
fn regex(pattern: &str) -> Regex {
    Regex::new(pattern).expect("a valid pattern")
}

impl PublicKey {
    /// The key of the one request in a file, PEM or DER.
    pub fn from_csr(file: &[u8]) -> Result<Self> {
        let mut finder = CsrFinder::default();
        finder.look_in(file);
        finder.finish()
    }
}

/// Gathers requests from several places, such as the parts of a message.
#[derive(Default)]
pub struct CsrFinder {
    own: Found,
    /// What was found in lines that a reply quotes with `>`. It counts only if the other lines have no trace of a
    /// request.
    quoted: Found,
    candidates: usize,
    private_key: bool,
}

#[derive(Default)]
struct Found {
    /// The distinct requests, at most two: a second is enough to refuse the input.
    requests: Vec<Vec<u8>>,
    /// Whether a request, its start or its label was seen.
    has_trace: bool,
}

impl CsrFinder {
    pub fn look_in(&mut self, bytes: &[u8]) {
        if let Some(document) = leading_der(bytes) {
            self.add(document, false);
        }
        // PEM is ASCII, so dropping all else reads it in UTF-16 and in every code page alike.
        let text = Vec::from_iter(bytes.iter().copied().filter(|byte| byte.is_ascii() && *byte != 0));
        self.private_key |= PRIVATE_KEY_LABEL.is_match(&text);
        let mut offset = 0;
        for line in text.split_inclusive(|byte| b"\r\n".contains(byte)) {
            let is_quoted = line.trim_ascii_start().starts_with(b">");
            self.found(is_quoted).has_trace |= REQUEST_LABEL.is_match(line);
            // The Base64 of every DER sequence begins with `M` and a letter from `A` to `I`.
            for (at, _) in line.windows(2).enumerate().filter(|(_, pair)| matches!(pair, [b'M', b'A'..=b'I']))
            {
                self.read_base64(text.get(offset + at..).unwrap_or_default(), is_quoted);
            }
            offset += line.len();
        }
    }

    fn read_base64(&mut self, text: &[u8], is_quoted: bool) -> Option<()> {
        let head = decode(text, HEAD_BYTES)?;
        let (size, content) = open_sequence(&head)?;
        let is_request = matches!(open_sequence(content), Some((_, [INTEGER, 1, 0, SEQUENCE, ..])));
        if !is_request && !matches!(content, [INTEGER, 1, 0..=3, ..]) {
            return None;
        }
        self.found(is_quoted).has_trace |= is_request;
        self.candidates += 1;
        if self.candidates <= MAX_CANDIDATES {
            self.add(&decode(text, size)?, is_quoted);
        }
        Some(())
    }

    fn add(&mut self, document: &[u8], is_quoted: bool) {
        self.private_key |= is_private_key(document);
        if CsrParts::of(document).is_some() {
            let Found { requests, has_trace } = self.found(is_quoted);
            *has_trace = true;
            if requests.len() < 2 && !requests.iter().any(|known| known == document) {
                requests.push(document.to_vec());
            }
        }
    }

    fn found(&mut self, is_quoted: bool) -> &mut Found {
        if is_quoted { &mut self.quoted } else { &mut self.own }
    }

    pub fn saw_nothing(&self) -> bool {
        !(self.own.has_trace || self.quoted.has_trace || self.private_key)
    }

    pub fn finish(self) -> Result<PublicKey> {
        if self.private_key {
            return Err(Error::bad_input(
                "warning: a private key came with the request, so it is no longer secret; destroy that key, \
                 make a new key and a new request (CSR), and send the request alone",
            ));
        }
        let found = if self.own.has_trace { self.own } else { self.quoted };
        match found.requests.as_slice() {
            [request] if self.candidates <= MAX_CANDIDATES => PublicKey::verified(request),
            [] if found.has_trace => Err(damaged()),
            [] => Err(Error::bad_input(
                "there is no certificate request (CSR); make one with: \
                 openssl req -new -newkey rsa:2048 -nodes -subj /CN=me -keyout key.pem -out request.csr",
            )),
            _ => Err(Error::bad_input("there are several certificate requests (CSRs); send one at a time")),
        }
    }
}

/// The first `size` bytes that the Base64 digits before the next `--` stand for.
fn decode(text: &[u8], size: usize) -> Option<Vec<u8>> {
    let text = text.get(..4 * MAX_REQUEST_BYTES).unwrap_or(text);
    let rests = (0..text.len()).filter_map(|at| text.get(at..)).take_while(|rest| !rest.starts_with(b"--"));
    let digits =
        rests.filter_map(<[u8]>::first).filter(|it| it.is_ascii_alphanumeric() || b"+/".contains(it));
    let digits = Vec::from_iter(digits.copied().take((4 * size).div_ceil(3)));
    STANDARD_NO_PAD.decode(digits).ok().filter(|bytes| bytes.len() == size)
}

/// The size of the whole sequence that begins here, and what follows its header.
fn open_sequence(der: &[u8]) -> Option<(usize, &[u8])> {
    let (length, content) = match der {
        [SEQUENCE, length @ 0..=0x7f, content @ ..] | [SEQUENCE, 0x81, length, content @ ..] => {
            (u16::from(*length), content)
        }
        [SEQUENCE, 0x82, high, low, content @ ..] => (u16::from_be_bytes([*high, *low]), content),
        _ => return None,
    };
    Some((der.len() - content.len() + usize::from(length), content))
}

fn is_private_key(document: &[u8]) -> bool {
    let fields = der::fields(document).unwrap_or_default();
    let Some(([INTEGER, 1, version], rest)) = fields.split_first().map(|(first, rest)| (&**first, rest))
    else {
        return false;
    };
    let tags = Vec::from_iter(rest.iter().filter_map(|field| field.first().copied()));
    // PKCS#1, PKCS#8, SEC1 and PKCS#12.
    matches!(
        (*version, tags.as_slice()),
        (0 | 1, [INTEGER, INTEGER, INTEGER, ..] | [SEQUENCE, OCTET_STRING, ..])
            | (1, [OCTET_STRING, ..])
            | (3, [SEQUENCE] | [SEQUENCE, SEQUENCE])
    )
}

#[cfg(test)]
pub mod tests {
    use base64::prelude::*;
    use rcgen::{CertificateParams, KeyPair, PublicKeyData};

    use super::PublicKey;
    use crate::support::fuzz;

    /// A key, and its request as PEM and DER. They depend on `seed` alone.
    pub fn request(seed: u8) -> (KeyPair, String, Vec<u8>) {
        let ed25519_pkcs8 =
            [hex::decode("302e020100300506032b657004220420").unwrap(), vec![seed; 32]].concat();
        let key = KeyPair::try_from(ed25519_pkcs8).unwrap();
        let request = CertificateParams::default().serialize_request(&key).unwrap();
        (key, request.pem().unwrap(), request.der().to_vec())
    }

    fn quoted(pem: &str) -> String {
        pem.lines().map(|line| format!("> {line}\n")).collect()
    }

    fn utf16(text: &str) -> Vec<u8> {
        format!("\u{feff}{text}").encode_utf16().flat_map(u16::to_be_bytes).collect()
    }

    fn forms() -> Vec<Vec<u8>> {
        let (_, pem, der) = request(1);
        let body = pem.split("-----").nth(2).unwrap();
        vec![
            der.clone(),
            [&der[..], b"\r\n"].concat(),
            utf16(&format!("Grüße\r\n{pem}")),
            pem.replace("CERTIFICATE", "NEW CERTIFICATE").into(),
            pem.replace('\n', " ").into(),
            pem.replace('\n', "\n\n").replace(' ', "\u{a0}").into(),
            pem.repeat(2).into(),
            quoted(&pem).into(),
            pem.replace("-----", "——-").into(),
            pem.replace("-----", "—–").replace('\n', "").into(),
            pem.replace("-----", "???").into(),
            utf16(&pem.replace('-', "\u{2212}")),
            pem.split_once('\n').unwrap().1.into(),
            format!("Hello MIT, here it is{}Thanks", body.trim()).into(),
            format!("I kept the BEGIN PRIVATE KEY file to myself.\n{pem}").into(),
            BASE64_STANDARD_NO_PAD.encode(&der).into(),
        ]
    }

    #[test]
    fn every_form_gives_the_key() {
        let (key, pem, _) = request(1);
        let reply = format!("{pem}\nYou wrote:\n{}", quoted(&request(2).1));
        for form in forms().into_iter().chain([reply.into()]) {
            let found = PublicKey::from_csr(&form).unwrap_or_else(|error| panic!("{form:?}: {error}"));
            assert_eq!(found.info().der_bytes(), key.der_bytes());
        }
    }

    #[test]
    fn what_is_wrong_is_named_without_dashes_too() {
        let ((key, pem, der), other) = (request(1), request(2).1);
        let bare = |der: &[u8]| BASE64_STANDARD.encode(der);
        let encrypted = format!("—BEGIN ENCRYPTED PRIVATE KEY—\n{}", "A".repeat(64));
        for (text, cause) in [
            (format!("{pem}{}", key.serialize_pem().replace('-', "–")), "a private key"),
            (format!("{}\n{pem}", bare(&key.serialize_der())), "a private key"),
            (format!("{pem}{encrypted}"), "a private key"),
            (format!("{}\n{other}", bare(&der)), "several"),
            (pem.repeat(200), "several"),
            (bare(&der[..100]), "cut short"),
            (format!("{}\n{}", bare(&der[..60]), quoted(&other)), "cut short"),
            ("—BEGIN CERTIFICATE REQUEST—".into(), "cut short"),
            ("MIT".into(), "no certificate request"),
        ] {
            let message = PublicKey::from_csr(text.as_bytes()).unwrap_err().message;
            assert!(message.contains(cause), "{text}: {message}");
        }
        assert!(PublicKey::from_csr(&key.serialize_der()).unwrap_err().message.contains("a private key"));
    }

    #[test]
    fn fuzz_a_changed_request_never_gives_another_key() {
        let key = request(1).0.der_bytes().to_vec();
        let pieces = [
            "-----",
            "BEGIN ",
            "END ",
            "CERTIFICATE REQUEST",
            "PRIVATE KEY",
            "\n> ",
            "MIL//zCC//ACAQAw",
            "—",
        ];
        fuzz::run(&forms(), &pieces, |input| {
            if let Ok(found) = PublicKey::from_csr(input) {
                assert_eq!(found.info().der_bytes(), key);
            }
        });
    }
}
