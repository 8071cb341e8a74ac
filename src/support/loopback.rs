//! Whether a host is this machine.

use std::net::IpAddr;

/// `host` is a name or an IP address, which may stand in brackets.
pub fn is_loopback(host: &str) -> bool {
    let address = host.trim_matches(['[', ']']).parse::<IpAddr>();
    host.eq_ignore_ascii_case("localhost")
        || address.is_ok_and(|address| address.to_canonical().is_loopback())
}

#[cfg(test)]
mod tests {
    use super::is_loopback;

    #[test]
    fn every_spelling_counts_and_no_lookalike() {
        assert_eq!(
            ["LocalHost", "127.0.0.2", "::1", "[::1]", "::ffff:127.0.0.1"].map(is_loopback),
            [true; 5]
        );
        assert_eq!(
            ["localhost.example", "127.0.0.1.example", "::ffff:192.0.2.1", ""].map(is_loopback),
            [false; 4]
        );
    }
}
