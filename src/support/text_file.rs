//! Reads text files in the encodings and line ends that editors save them in.

use std::path::Path;

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};

use crate::support::error::{Error, Result};

/// How RTF, PDF, .docx and .odt, and .doc files start.
const DOCUMENTS: [&[u8]; 4] = [b"{\\rtf", b"%PDF-", b"PK\x03\x04", b"\xd0\xcf\x11\xe0"];

/// Reads a text file; an error names the file.
pub fn read(path: &Path) -> Result<String> {
    read_with(path, decode)
}

/// Like `read`, for a file that a spreadsheet saved. What is not Unicode is read as Windows-1252, so the letters of
/// another code page come out wrong, except for ASCII.
pub fn read_in_any_code_page(path: &Path) -> Result<String> {
    read_with(path, |bytes| match decode(bytes) {
        Err(_) if Encoding::for_bom(bytes).is_none() && !bytes.contains(&0) => {
            decode(WINDOWS_1252.decode_without_bom_handling(bytes).0.as_bytes())
        }
        decoded => decoded,
    })
}

fn read_with(path: &Path, decode: fn(&[u8]) -> Result<String>) -> Result<String> {
    let bytes = read_bytes(path)?;
    let text = match DOCUMENTS.iter().any(|start| bytes.starts_with(start)) {
        true => Err(Error::bad_input(
            "it is a word processor's document or a workbook; save it as plain text in UTF-8, or a table as CSV",
        )),
        false => decode(&bytes),
    };
    text.map_err(|error| error.context(path.display()))
}

pub fn read_bytes(path: &Path) -> Result<Vec<u8>> {
    std::fs::read(path).map_err(|error| {
        let file = path.display();
        Error::bad_input(format!("cannot read {file}: {error}; check its path and permissions"))
    })
}

/// Decodes UTF-8 or UTF-16, with or without a byte-order mark. Every line end becomes `\n`.
pub fn decode(bytes: &[u8]) -> Result<String> {
    let (encoding, mark) = Encoding::for_bom(bytes).unwrap_or(match bytes {
        [first, 0, ..] if *first != 0 => (UTF_16LE, 0),
        [0, second, ..] if *second != 0 => (UTF_16BE, 0),
        _ => (UTF_8, 0),
    });
    let (text, damaged) = encoding.decode_without_bom_handling(bytes.get(mark..).unwrap_or_default());
    let text = text.replace("\r\n", "\n").replace('\r', "\n");
    let is_damage = |c: char| c == '\0' || (damaged && c == char::REPLACEMENT_CHARACTER);
    match text.lines().position(|line| line.contains(is_damage)) {
        None => Ok(text),
        Some(line) => Err(Error::bad_input(format!(
            "line {} is not UTF-8 or UTF-16 text; save the file as plain text in UTF-8",
            line + 1
        ))),
    }
}

#[cfg(test)]
mod tests {
    use super::decode;

    #[test]
    fn every_usual_form_gives_the_same_text() {
        let wide = |text: &str, bytes: fn(u16) -> [u8; 2]| -> Vec<u8> {
            text.encode_utf16().flat_map(bytes).collect()
        };
        for form in [
            "aü\nb".into(),
            "\u{feff}aü\r\nb".into(),
            wide("\u{feff}aü\rb", u16::to_le_bytes),
            wide("\u{feff}aü\nb", u16::to_be_bytes),
            wide("aü\r\nb", u16::to_le_bytes),
        ] {
            assert_eq!(decode(&form).unwrap(), "aü\nb");
        }
    }

    #[test]
    fn a_code_page_is_not_guessed() {
        assert!(decode(b"a\nZ\xfcrich").unwrap_err().message.starts_with("line 2 "));
    }
}
