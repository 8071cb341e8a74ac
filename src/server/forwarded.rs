//! The headers in which a proxy that ends TLS tells who called it. They are read from no other peer.

use std::borrow::Cow;
use std::net::{IpAddr, SocketAddr};

use axum::http::{HeaderMap, HeaderName};
use base64::Engine;
use base64::prelude::BASE64_STANDARD;
use percent_encoding::percent_decode;
use rustls::pki_types::CertificateDer;

use crate::pki::{der, limits};
use crate::support::error::{Error, Result};

const FORWARDED_FOR: HeaderName = HeaderName::from_static("x-forwarded-for");
const RFC_9440_CHAIN: HeaderName = HeaderName::from_static("client-cert-chain");

/// The caller's IP address: the entry of `x-forwarded-for` that is `hops` from its end. The operator's proxies wrote
/// that entry and those after it. Any before it came from the caller.
pub(super) fn address(headers: &HeaderMap, hops: u8) -> Result<IpAddr> {
    let lines = headers.get_all(FORWARDED_FOR).iter().rev();
    let entries = lines.flat_map(|line| line.as_bytes().rsplit(|byte| *byte == b','));
    entries.map_while(entry_address).nth(usize::from(hops.saturating_sub(1))).ok_or_else(|| {
        Error::bad_input(match hops {
            ..=1 => "x-forwarded-for does not end in an IP address; have the proxy add its caller's".into(),
            _ => format!(
                "x-forwarded-for does not end in {hops} IP addresses; have each proxy add one, or lower proxy.hops"
            ),
        })
    })
}

fn entry_address(entry: &[u8]) -> Option<IpAddr> {
    let text = str::from_utf8(entry).ok()?.trim();
    let bare = text.strip_prefix('[').and_then(|text| text.strip_suffix(']')).unwrap_or(text);
    // Some proxies add the port.
    let ip = bare.parse().or_else(|_| text.parse::<SocketAddr>().map(|address| address.ip()));
    ip.ok().map(|ip: IpAddr| ip.to_canonical())
}

/// The caller's certificate, then any that may complete its chain. Empty if it showed none.
pub(super) fn chain(headers: &HeaderMap, name: &HeaderName) -> Result<Vec<CertificateDer<'static>>> {
    let mut values = headers.get_all(name).iter();
    let value = values.next().map_or(&[][..], |value| value.as_bytes().trim_ascii());
    if values.next().is_some() {
        return Err(Error::bad_input(format!("{name} came twice; have the proxy replace it, not add to it")));
    }
    // `::` is how RFC 9440 would write an empty byte sequence.
    if matches!(value, b"" | b"::") {
        return Ok(Vec::new());
    }
    let unreadable = |name: &HeaderName| {
        Error::bad_input(format!(
            "{name} holds no whole certificate; have the proxy send Base64 DER, URL-encoded PEM or the form of RFC 9440"
        ))
    };
    let mut chain = certificates(value).ok_or_else(|| unreadable(name))?;
    if value.starts_with(b":") {
        let lines = headers.get_all(RFC_9440_CHAIN).iter();
        for line in lines.filter(|line| !matches!(line.as_bytes(), b"" | b"::")) {
            chain.extend(certificates(line.as_bytes()).ok_or_else(|| unreadable(&RFC_9440_CHAIN))?);
        }
    }
    if !limits::is_within_bounds(chain.iter()) {
        return Err(Error::bad_input(format!(
            "the chain in {name} is too long; send only the certificates it needs"
        )));
    }
    Ok(chain)
}

/// The certificates in one header value, at least one. If any cannot be read, the result is `None`: skipping it would
/// let a later certificate take the caller's place.
fn certificates(value: &[u8]) -> Option<Vec<CertificateDer<'static>>> {
    let decoded = if value.contains(&b'%') { percent_decode(value).into() } else { Cow::Borrowed(value) };
    let mut rest = str::from_utf8(&decoded).ok()?.trim_ascii();
    let mut certificates = Vec::new();
    while !rest.is_empty() {
        let (der, after) = first_certificate(rest)?;
        certificates.push(der.into());
        rest = after.trim_ascii_start();
    }
    (!certificates.is_empty()).then_some(certificates)
}

fn first_certificate(text: &str) -> Option<(Vec<u8>, &str)> {
    // Form encoders write the labels' spaces as "+".
    let after_label = |text, start| {
        str::strip_prefix(text, start)?.strip_prefix([' ', '+'])?.strip_prefix("CERTIFICATE-----")
    };
    let (der, rest) = match after_label(text, "-----BEGIN") {
        Some(block) => {
            let (lines, end) = block.split_at_checked(block.find('-')?)?;
            let rest = after_label(end, "-----END")?.trim_ascii_start();
            let digits = String::from_iter(lines.split_ascii_whitespace());
            (BASE64_STANDARD.decode(digits), rest.strip_prefix(',').unwrap_or(rest))
        }
        None => {
            let (item, rest) = text.split_once(',').unwrap_or((text, ""));
            let item = item.trim_ascii_end();
            let digits = item.strip_prefix(':').map_or(Some(item), |it| it.strip_suffix(':'))?;
            (BASE64_STANDARD.decode(digits), rest)
        }
    };
    Some((der.ok().filter(|bytes| der::is_one_sequence(bytes))?, rest))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::support::fuzz;

    const HEADER: HeaderName = HeaderName::from_static("client-cert");

    /// Two DER sequences, in Base64 `MAIFAA==` and `MAP7774=`.
    const BOTH: [&[u8]; 2] = [b"\x30\x02\x05\x00", b"\x30\x03\xfb\xef\xbe"];

    const FORMS: [&str; 5] = [
        "MAIFAA==,MAP7774=",
        "MAIFAA%3D%3D%2CMAP7774%3D",
        ":MAIFAA==:, :MAP7774=:",
        "-----BEGIN%20CERTIFICATE-----%0AMAIF%0AAA%3D%3D%0A-----END%20CERTIFICATE-----%0A\
         -----BEGIN%20CERTIFICATE-----%0D%0AMAP7774=%0D%0A-----END%20CERTIFICATE-----%0A",
        "-----BEGIN+CERTIFICATE-----%0AMAIFAA%3D%3D%0A-----END+CERTIFICATE-----%0A,MAP7774=",
    ];

    fn headers(lines: &[(&'static str, &str)]) -> HeaderMap {
        lines.iter().map(|(name, value)| (HeaderName::from_static(name), value.parse().unwrap())).collect()
    }

    #[test]
    fn every_form_gives_the_certificates_in_order() {
        let in_two = headers(&[("client-cert", ":MAIFAA==:"), ("client-cert-chain", ":MAP7774=:")]);
        for headers in FORMS.map(|form| headers(&[("client-cert", form)])).iter().chain([&in_two]) {
            assert_eq!(chain(headers, &HEADER).unwrap(), BOTH.map(CertificateDer::from));
        }
    }

    #[test]
    fn no_later_certificate_takes_the_place_of_a_missing_or_damaged_one() {
        let too_many = ["MAIFAA=="; 13].join(",");
        for value in [",MAP7774=", "::,:MAP7774=:", "MAIF,MAP7774=", "(null)", ":MAIFAA==", "%20", &too_many]
        {
            assert!(chain(&headers(&[("client-cert", value)]), &HEADER).is_err(), "{value}");
        }
        for none in ["", "::"] {
            let headers = headers(&[("client-cert", none), ("client-cert-chain", ":MAP7774=:")]);
            assert!(chain(&headers, &HEADER).unwrap().is_empty());
        }
    }

    #[test]
    fn the_address_is_the_last_of_the_last_line() {
        for (line, expected) in [
            ("10.0.0.1, 192.0.2.7", Some("192.0.2.7")),
            ("nonsense,192.0.2.7:40000", Some("192.0.2.7")),
            ("::ffff:192.0.2.7", Some("192.0.2.7")),
            ("[2001:db8::7]:40000", Some("2001:db8::7")),
            ("[2001:db8::7]", Some("2001:db8::7")),
            ("192.0.2.7,", None),
            ("192.0.2.7, unknown", None),
            ("", None),
        ] {
            let found = address(&headers(&[("x-forwarded-for", "10.0.0.9"), ("x-forwarded-for", line)]), 1);
            assert_eq!(found.ok(), expected.map(|ip| ip.parse().unwrap()), "{line}");
        }
    }

    #[test]
    fn fuzz_forwarded_headers() {
        let good = [&FORMS[..], &["10.0.0.1, [2001:db8::7]:40000"]].concat();
        fuzz::run(&good, &[",", ":", "%", "%0A", "=", "-----", "MAIFAA==,", "["], |bytes| {
            let Ok(value) = hyper::header::HeaderValue::from_bytes(bytes) else { return };
            let headers =
                HeaderMap::from_iter([HEADER, RFC_9440_CHAIN, FORWARDED_FOR].map(|it| (it, value.clone())));
            let _ = address(&headers, 2);
            assert!(chain(&headers, &HEADER).map_or(true, |chain| chain.len() <= 12));
        });
    }
}
