//! The PROXY header, with which a load balancer that passes TCP through names the caller's IP address.

use std::io;
use std::net::IpAddr;
use std::time::Duration;

use proxy_header::{Error, ParseConfig, ProxyHeader};
use tokio::io::AsyncReadExt;
use tokio::net::TcpStream;
use tokio::time::timeout;

/// The shortest time-out that the PROXY protocol allows. It leaves time for one TCP retransmission.
const HEADER_TIMEOUT: Duration = Duration::from_secs(3);

/// Reads the header if the connection begins with one. Some load balancers send it on their health checks, and some do
/// not.
pub(super) async fn skip_if_present(socket: &mut TcpStream) -> io::Result<()> {
    let mut start = [0; 5];
    let peeked = socket.peek(&mut start).await?;
    let is_start_of = |signature: &[u8]| signature.starts_with(start.get(..peeked).unwrap_or_default());
    if is_start_of(b"PROXY") || is_start_of(b"\r\n\r\n\0") {
        read_source(socket).await?;
    }
    Ok(())
}

/// Reads the header from the socket, and no byte more, and returns the caller's IP address. That is `None` if the
/// header names none, as for a health check.
pub(super) async fn read_source(socket: &mut TcpStream) -> io::Result<Option<IpAddr>> {
    let read = async {
        let (mut header, mut next) = (Vec::new(), [0; 256]);
        loop {
            let (taken, peeked) = (header.len(), socket.peek(&mut next).await?);
            if peeked == 0 {
                let kind = if taken == 0 { io::ErrorKind::UnexpectedEof } else { io::ErrorKind::InvalidData };
                return Err(io::Error::new(kind, "the header is cut off"));
            }
            header.extend(next.iter().take(peeked));
            let parsed = parse(&header)?;
            let end = parsed.map_or(header.len(), |(_, length)| length);
            socket.read_exact(header.get_mut(taken..end).unwrap_or_default()).await?;
            if let Some((source, _)) = parsed {
                return Ok(source);
            }
        }
    };
    let too_slow = |_| io::Error::new(io::ErrorKind::TimedOut, "no whole header came within three seconds");
    timeout(HEADER_TIMEOUT, read).await.map_err(too_slow)?
}

/// Returns the source address and the header's length, or `None` if the header is not complete yet. The format itself
/// limits a header to about 64 KiB.
fn parse(bytes: &[u8]) -> io::Result<Option<(Option<IpAddr>, usize)>> {
    match ProxyHeader::parse(bytes, ParseConfig { include_tlvs: false, allow_v1: true, allow_v2: true }) {
        Ok((header, length)) => {
            Ok(Some((header.proxied_address().map(|ends| ends.source.ip().to_canonical()), length)))
        }
        Err(Error::BufferTooShort) => Ok(None),
        Err(_) => Err(io::Error::new(io::ErrorKind::InvalidData, "what came is no header of version 1 or 2")),
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::support::fuzz;

    const GOOD: [(&[u8], Option<&str>); 5] = [
        (b"PROXY TCP4 192.0.2.7 10.0.0.1 40000 8443\r\n", Some("192.0.2.7")),
        (b"PROXY TCP6 ::ffff:192.0.2.7 2001:db8::1 40000 8443\r\n", Some("192.0.2.7")),
        (b"PROXY UNKNOWN\r\n", None),
        (
            b"\r\n\r\n\0\r\nQUIT\n\x21\x11\0\x0f\xc0\0\x02\x07\x0a\0\0\x01\x9c\x40\x20\xfb\x04\0\0",
            Some("192.0.2.7"),
        ),
        (b"\r\n\r\n\0\r\nQUIT\n\x20\x11\0\x0c\xc0\0\x02\x07\x0a\0\0\x01\x9c\x40\x20\xfb", None),
    ];

    #[test]
    fn a_header_ends_where_tls_begins_and_any_part_of_one_waits() {
        for (header, source) in GOOD {
            let source = source.map(|ip| ip.parse().unwrap());
            assert_eq!(parse(&[header, b"\x16\x03\x01"].concat()).unwrap(), Some((source, header.len())));
            assert!((0..header.len()).all(|end| parse(&header[..end]).unwrap().is_none()));
        }
    }

    #[test]
    fn fuzz_proxy_headers() {
        fuzz::run(
            &GOOD.map(|(header, _)| header),
            &["\r\n", " ", "TCP6", "UNKNOWN", "::", "\x31"],
            |bytes| match parse(bytes) {
                Ok(Some((_, length))) => assert!(length <= bytes.len()),
                Ok(None) => assert!(bytes.len() < 16 + 65_535),
                Err(_) => {}
            },
        );
    }
}
