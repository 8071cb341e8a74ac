//! Looks through the parts of a message for its certificate request.

use std::borrow::Cow;

use mail_parser::decoders::base64::base64_decode;
use mail_parser::decoders::html::html_to_text;
use mail_parser::decoders::quoted_printable::quoted_printable_decode;
use mail_parser::{HeaderName, Message, MessageParser, MessagePart, MimeHeaders, PartType};

use super::message::{MAX_MESSAGE_BYTES, without_preamble};
use super::smime::{self, Smime};
use crate::ca::csr::{CsrFinder, PublicKey};
use crate::support::error::{Error, Result};

/// Every line may become a header or a part, which takes far more memory than the line does.
const MAX_LINES: usize = 100_000;
const MAX_PARTS: usize = 100;
/// How deeply messages may be forwarded within messages.
const MAX_DEPTH: usize = 5;

pub fn find_key(message: &[u8]) -> Result<PublicKey> {
    let mut walker = PartWalker { finder: CsrFinder::default(), parts: 0, has_encrypted_part: false };
    if message.len() > MAX_MESSAGE_BYTES {
        return Err(too_large());
    }
    walker.message(without_preamble(message), 0)?;
    if walker.has_encrypted_part && walker.finder.saw_nothing() {
        return Err(Error::bad_input(
            "the message is encrypted with S/MIME or PGP, so its request cannot be read; \
             send it unencrypted, signed or not",
        ));
    }
    walker.finder.finish()
}

struct PartWalker {
    finder: CsrFinder,
    parts: usize,
    has_encrypted_part: bool,
}

impl PartWalker {
    fn message(&mut self, raw: &[u8], depth: usize) -> Result<()> {
        if raw.iter().filter(|byte| **byte == b'\n').count() > MAX_LINES {
            return Err(too_large());
        }
        // The parser is not shown transfer encodings: it would unpack encoded messages by itself,
        // with no bound on their depth.
        let parser =
            MessageParser::new().header_content_type(HeaderName::ContentType).default_header_ignore();
        let disguised = with_inner_messages_opaque(raw);
        let Some(mut message) = parser.parse(&disguised) else { return Ok(()) };
        dismantle_inner_messages(&mut message);
        self.parts += message.parts.len();
        if depth > MAX_DEPTH || self.parts > MAX_PARTS {
            return Err(Error::bad_input(
                "the message has too many parts, or messages within messages; \
                 send a new one with only the request attached",
            ));
        }
        for part in message.parts.iter().filter(|part| !part.is_multipart()) {
            let content = content(raw, part);
            if part.is_message() || part.is_content_type("message", "opaque") {
                self.message(&content, depth + 1)?;
            } else if part.is_content_type("text", "html") {
                self.finder.look_in(html_to_text(&String::from_utf8_lossy(&content)).as_bytes());
            } else {
                self.has_encrypted_part |= part.is_content_type("application", "pgp-encrypted");
                match smime::open(&content) {
                    Some(Smime::Signed(entity)) if starts_with_header(&entity) => {
                        self.message(&entity, depth + 1)?
                    }
                    Some(Smime::Signed(file)) => self.finder.look_in(&file),
                    Some(Smime::Encrypted) => self.has_encrypted_part = true,
                    None => self.finder.look_in(&content),
                }
            }
        }
        Ok(())
    }
}

fn starts_with_header(entity: &[u8]) -> bool {
    entity.iter().find(|byte| !byte.is_ascii_alphanumeric() && **byte != b'-') == Some(&b':')
}

/// Renames the type `message/rfc822`, so that the parser takes an attached message for a plain part, encoded or not.
/// The new name is as long as the old, so all offsets stay valid.
fn with_inner_messages_opaque(raw: &[u8]) -> Vec<u8> {
    const REAL: &[u8] = b"message/rfc822";
    let mut copy = raw.to_vec();
    for (at, _) in raw.windows(REAL.len()).enumerate().filter(|(_, text)| text.eq_ignore_ascii_case(REAL)) {
        copy.splice(at..at + REAL.len(), *b"message/opaque");
    }
    copy
}

/// Empties the messages that the parser entered all the same (as under `message/global`), one by
/// one: dropping a deep nest whole would overflow the stack.
fn dismantle_inner_messages(message: &mut Message) {
    fn take_inner<'a>(message: &mut Message<'a>) -> impl Iterator<Item = Message<'a>> {
        message.parts.iter_mut().filter_map(|part| match &mut part.body {
            PartType::Message(inner) => Some(std::mem::take(inner)),
            _ => None,
        })
    }
    let mut pending: Vec<Message> = take_inner(message).collect();
    while let Some(mut inner) = pending.pop() {
        pending.extend(take_inner(&mut inner));
    }
}

fn content<'a>(raw: &'a [u8], part: &MessagePart) -> Cow<'a, [u8]> {
    let slice = |from: u32, to: u32| raw.get(from as usize..to as usize).unwrap_or_default();
    let body = slice(part.offset_body, part.offset_end);
    let header = part.headers.iter().find(|header| header.name == HeaderName::ContentTransferEncoding);
    let encoding = header.map(|header| slice(header.offset_start, header.offset_end));
    let decoded = match encoding.unwrap_or_default().trim_ascii().to_ascii_lowercase().as_slice() {
        b"base64" => base64_decode(body),
        b"quoted-printable" => quoted_printable_decode(body),
        _ => None,
    };
    decoded.map_or(Cow::Borrowed(body), Cow::Owned)
}

fn too_large() -> Error {
    Error::bad_input(format!(
        "the message is too large (the most is {} MiB); send a new one with only the request attached",
        MAX_MESSAGE_BYTES >> 20
    ))
}

#[cfg(test)]
mod tests {
    use base64::Engine;
    use base64::engine::general_purpose::STANDARD;

    use rcgen::PublicKeyData;

    use super::find_key;
    use crate::ca::csr::request;
    use crate::support::fuzz;

    #[test]
    fn fuzz_a_changed_message_never_gives_another_key() {
        let (key, pem, der) = request(1);
        let attached = format!("Content-Transfer-Encoding: base64\n\n{}\n", STANDARD.encode(der));
        let html = format!(
            "Content-Type: text/html\n\n<p>{}</p>",
            pem.replace("--", "&mdash;").replace('\n', "<br>")
        );
        let mixed = format!(
            "Content-Type: multipart/mixed; boundary=b\n\n--b\n{html}\n--b\nContent-Type: message/rfc822\n\n{attached}--b--\n"
        );
        // Signed data of indefinite length, with no signer.
        let mut signed = b"Content-Type: application/pkcs7-mime\n\n".to_vec();
        signed.extend(
            hex::decode("308006092a864886f70d010702a08030800201013100308006092a864886f70d010701a0802480")
                .unwrap(),
        );
        signed.extend(
            attached.as_bytes().chunks(100).flat_map(|piece| [&[4, piece.len() as u8], piece].concat()),
        );
        signed.extend([0; 12]);
        let good = [attached.into(), html.into(), mixed.into(), signed];
        assert!(good.iter().all(|message: &Vec<u8>| find_key(message).is_ok()));

        let pieces =
            ["\n--b\n", "\n\n", "Content-Type: message/global\n\n", "=\n", "<!--", "&#", "multipart/digest"];
        let key = key.der_bytes().to_vec();
        fuzz::run(&good, &pieces, |input| {
            if let Ok(found) = find_key(input) {
                assert_eq!(found.info().der_bytes(), key);
            }
        });
    }

    #[test]
    fn a_deep_nest_is_refused_without_exhausting_the_stack() {
        let nest = "Content-Type: message/global\n\n".repeat(45_000) + "Subject: x\n\nhello\n";
        let head = "Content-Type: message/rfc822\nContent-Transfer-Encoding: base64\n\n";
        for message in [format!("{head}{}\n", STANDARD.encode(&nest)), nest] {
            let refusal = find_key(message.as_bytes()).unwrap_err();
            assert!(refusal.message.contains("messages within messages"), "{refusal}");
        }
    }
}
