//! Finds the PEM blocks and DER values in a file that may have been joined from several.
//!
//! Each part may have its own encoding, so the file is never decoded as a whole. PEM is ASCII, and in
//! UTF-16 of either byte order that is the same bytes with a NUL between them.

use crate::pki::der::{Element, INTEGER, OID, SEQUENCE};
use crate::support::error::{Error, Result};

const DASHES: &str = "-----";

/// A word of this length that begins with `MI`, as the base64 of a certificate does, is taken for damaged PEM and not
/// for a comment.
const BASE64_RUN: usize = 40;

pub enum Block<'a> {
    Der(Element<'a>),
    Pem { label: String, body: String },
}

/// Calls `take` with each block. Whatever else the file holds must be plain comments.
pub fn scan<'a>(bytes: &'a [u8], mut take: impl FnMut(Block<'a>) -> Result<()>) -> Result<()> {
    let has_utf_16 = bytes.windows(6).any(|window| window == b"-\0-\0-\0");
    let (mut rest, mut comment) = (bytes, Vec::new());
    while let [first, others @ ..] = rest {
        let at = bytes.len() - rest.len();
        let (block, after_block) = if let Some(block) = after(rest, "-----BEGIN ") {
            pem(block).ok_or_else(|| {
                Error::bad_input("a PEM block has no END line; the file is cut short or damaged")
            })?
        } else if starts_der(rest) {
            let value = Element::first_of(rest).ok_or_else(|| {
                Error::bad_input(format!("the DER at byte {at} is cut short or damaged; get a fresh copy"))
            })?;
            (Block::Der(value), value.rest)
        } else {
            comment.extend(Some(*first).filter(|&byte| byte != 0));
            rest = others;
            continue;
        };
        check_comment(&std::mem::take(&mut comment), at, has_utf_16)?;
        take(block)?;
        rest = after_block;
    }
    check_comment(&comment, bytes.len(), has_utf_16)
}

/// Whether the bytes begin as the DER of a certificate, a CRL, a key, PKCS#7 or PKCS#12 does. No text begins that way.
pub fn starts_der(bytes: &[u8]) -> bool {
    let content = match bytes {
        [SEQUENCE, 0x20..=0x80, content @ ..] => content,
        [SEQUENCE, length @ 0x81..=0x84, rest @ ..] => {
            rest.get(usize::from(length - 0x80)..).unwrap_or_default()
        }
        _ => return false,
    };
    matches!(
        content,
        [INTEGER, 1, ..]
            | [OID, 9, ..]
            | [SEQUENCE, 0x81, _, 0xa0 | INTEGER | SEQUENCE, 1..=0x42, ..]
            | [SEQUENCE, 0x82, _, _, 0xa0 | INTEGER | SEQUENCE, 1..=0x42, ..]
            | [SEQUENCE, 0x83, _, _, _, INTEGER | SEQUENCE, 1..=0x42, ..]
            | [SEQUENCE, 0x84, _, _, _, _, INTEGER | SEQUENCE, 1..=0x42, ..]
            | [SEQUENCE, ..=0x7f, INTEGER | OID, 1..=0x14, ..]
            | [SEQUENCE, ..=0x7f, SEQUENCE, _, OID, ..]
    )
}

/// Reads one PEM block, and returns it with the bytes after it. `bytes` start at the label of its BEGIN line.
fn pem(bytes: &[u8]) -> Option<(Block<'_>, &[u8])> {
    let (label, rest) = until_dashes(bytes)?;
    let (body, rest) = until_dashes(rest)?;
    let rest = after(rest, &format!("END {label}{DASHES}"))?;
    Some((Block::Pem { label, body }, rest))
}

fn until_dashes(bytes: &[u8]) -> Option<(String, &[u8])> {
    let (text, rest) = (0..bytes.len()).find_map(|at| {
        let (text, rest) = bytes.split_at_checked(at)?;
        Some((text, after(rest, DASHES)?))
    })?;
    Some((String::from_utf8_lossy(text).replace('\0', ""), rest))
}

fn after<'a>(bytes: &'a [u8], word: &str) -> Option<&'a [u8]> {
    word.bytes().try_fold(bytes, |rest, letter| {
        let rest = rest.strip_prefix(&[letter])?;
        Some(rest.strip_prefix(&[0]).unwrap_or(rest))
    })
}

/// Checks that the bytes between blocks are a comment, and not a damaged block. A comment may be in any code page, and
/// in UTF-16 may hold any byte. An error never quotes it, since it could be a key.
fn check_comment(text: &[u8], end: usize, has_utf_16: bool) -> Result<()> {
    let is_binary = |byte: &u8| matches!(byte, ..0x09 | 0x0e..0x1a | 0x1c..0x20);
    // The OID of a name's attribute betrays DER that is damaged, or that PowerShell widened to UTF-16.
    let has_der = text.windows(4).any(|window| window == [OID, 3, 0x55, 4]);
    if has_der || (!has_utf_16 && text.iter().any(is_binary)) {
        return Err(Error::bad_input(format!(
            "what comes before byte {end} is neither text nor whole DER; the file is damaged, compressed \
             or of another kind, so export it again as PEM"
        )));
    }
    let mut words = text.split(|byte| !byte.is_ascii_alphanumeric() && !b"+/".contains(byte));
    if words.any(|word| word.starts_with(b"MI") && word.len() >= BASE64_RUN)
        || text.windows(9).any(|window| window == b"-----END ")
    {
        return Err(Error::bad_input(format!(
            "the PEM before byte {end} has no proper BEGIN line; that line needs five plain hyphens on \
             each side, as in -----BEGIN CERTIFICATE-----"
        )));
    }
    Ok(())
}
