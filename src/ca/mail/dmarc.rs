//! Reads `Authentication-Results` (RFC 8601).

/// Whether the server `authserv_id` saw DMARC pass for `domain`.
///
/// A server puts its header on top. Any further one under its name may be the sender's own work.
pub fn passed(headers: &[String], authserv_id: &str, domain: &str) -> bool {
    let is_ours = |clauses: &Vec<String>| {
        let server = clauses.first().and_then(|clause| clause.split(' ').next());
        server.is_some_and(|server| server.eq_ignore_ascii_case(authserv_id))
    };
    let Some(clauses) = headers.iter().map(|header| clauses(header)).find(is_ours) else { return false };
    let mut results = clauses.iter().filter(|clause| clause.starts_with("dmarc=")).peekable();
    results.peek().is_some()
        && results.all(|result| {
            let mut domains = result.split(' ').filter_map(|word| word.strip_prefix("header.from="));
            result.split(' ').next() == Some("dmarc=pass") && domains.all(|checked| checked == domain)
        })
}

/// The parts between semicolons: in lower case, without comments, with single spaces and none at `=`.
/// Comments and quoted strings repeat what the sender wrote, so nothing in them can part or pair words.
fn clauses(header: &str) -> Vec<String> {
    let mut plain = String::new();
    let (mut comment_depth, mut quoted) = (0_usize, false);
    let mut chars = header.chars();
    while let Some(c) = chars.next() {
        match c {
            '\\' => drop(chars.next()),
            '"' if comment_depth == 0 => quoted = !quoted,
            _ if quoted => plain.push(if c.is_whitespace() || ";=".contains(c) { '_' } else { c }),
            '(' => comment_depth += 1,
            ')' => {
                comment_depth = comment_depth.saturating_sub(1);
                plain.push(' ');
            }
            _ if comment_depth == 0 => plain.push(c),
            _ => {}
        }
    }
    let tidy = |clause: &str| {
        clause.split_whitespace().collect::<Vec<_>>().join(" ").replace(" =", "=").replace("= ", "=")
    };
    plain.to_ascii_lowercase().split(';').map(tidy).collect()
}

#[cfg(test)]
mod tests {
    fn passed(headers: &[&str]) -> bool {
        let headers: Vec<String> = headers.iter().map(|header| header.to_string()).collect();
        super::passed(&headers, "mx.example", "uni.example")
    }

    #[test]
    fn a_pass_is_read_as_servers_write_it() {
        assert!(passed(&["mx.example; dmarc=pass"]));
        assert!(passed(&[
            "MX.example 1;\r\n\tspf=fail (a; b);\r\n\tDMARC = Pass (p=none) header.from=\"Uni.example\""
        ]));
        assert!(passed(&["filter.example; none", "mx.example; dmarc=pass", "mx.example; dmarc=fail"]));
    }

    #[test]
    fn nothing_that_a_sender_can_write_is_a_pass() {
        for headers in [
            &[][..],
            &["mx.example; dmarc=fail", "mx.example; dmarc=pass"],
            &["mx.example; spf=pass", "mx.example; dmarc=pass"],
            &["mx.example.evil.example; dmarc=pass"],
            &["mx.example; dmarc=passable"],
            &["mx.example; dmarc=pass header.from=evil.example"],
            &["mx.example; spf=pass (a (b\\)); dmarc=pass )"],
            &["mx.example; spf=pass smtp.mailfrom=\"; dmarc=pass \"@evil.example"],
            &["mx.example; dmarc=pass; dmarc=fail"],
        ] {
            assert!(!passed(headers), "{headers:?}");
        }
    }
}
