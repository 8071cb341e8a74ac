//! Reads `Authentication-Results` (RFC 8601).

use std::num::NonZero;

use crate::names::Email;
use crate::support::error::{Error, Result};

/// The mail server that receives the authority's mail.
pub struct Receiver {
    pub authserv_id: String,
    /// How many of the topmost headers it writes. If unknown, only the topmost under its name is its own.
    pub own_headers: Option<NonZero<u8>>,
}

impl Receiver {
    /// Fails unless the receiving server recorded a DMARC pass for the sender. A server puts its own headers on top, so
    /// any further one under its name may be the sender's forgery.
    pub fn require_dmarc_pass(&self, headers: &[String], sender: &Email) -> Result<()> {
        let (looked_at, believed) =
            self.own_headers.map_or((usize::MAX, 1), |n| (n.get().into(), usize::MAX));
        let headers = headers.iter().take(looked_at).map(|header| Header::parse(header));
        let own = Vec::from_iter(headers.filter(|header| header.is_from(&self.authserv_id)).take(believed));
        let clauses = own.iter().flat_map(|header| &header.clauses);
        let results = Vec::from_iter(clauses.filter_map(|clause| clause.strip_prefix("dmarc=")));
        if results.is_empty() {
            return Err(Error::forbidden(
                "the receiving mail server recorded no DMARC result, so the message may not be from you; \
                 ask the administrator to check your domain's DMARC record, ca.authserv_id and ca.authserv_headers",
            ));
        }
        if own.iter().all(|header| header.is_whole) && results.iter().all(|result| is_pass(result, sender)) {
            return Ok(());
        }
        Err(Error::forbidden(
            "the message did not pass DMARC, so it may not be from you; \
             send it through your organisation's own mail server",
        ))
    }
}

fn is_pass(result: &str, sender: &Email) -> bool {
    let mut words = result.split(' ');
    words.next() == Some("pass")
        && words
            .filter_map(|word| word.strip_prefix("header.from="))
            .all(|checked| matches_sender(checked, sender))
}

/// Whether the `header.from` value that the server `checked` is the sender's. It is usually the domain, but mail.ru
/// writes the whole address, and Gmail the parent domain whose policy it applied.
fn matches_sender(checked: &str, sender: &Email) -> bool {
    let is_parent =
        checked.contains('.') && sender.domain().strip_suffix(checked).is_some_and(|it| it.ends_with('.'));
    is_parent || checked == sender.domain() || checked == sender.as_str()
}

struct Header {
    /// The parts between semicolons: in lower case, without comments, with single spaces and none at `=`.
    clauses: Vec<String>,
    /// Whether every comment and quoted string is closed. An open one could hide the true result.
    is_whole: bool,
}

impl Header {
    /// Comments and quoted strings repeat what the sender wrote. So comments are dropped, and in quoted strings white
    /// space, `;` and `=` become `_`, so that they cannot form a result.
    fn parse(header: &str) -> Self {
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
        let clauses = plain.to_ascii_lowercase().split(';').map(tidy).collect();
        Self { clauses, is_whole: comment_depth == 0 && !quoted }
    }

    fn is_from(&self, authserv_id: &str) -> bool {
        let server = self.clauses.first().and_then(|clause| clause.split(' ').next());
        server.is_some_and(|server| server.eq_ignore_ascii_case(authserv_id))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::support::fuzz;

    const PASS: &str = "mx.example; dmarc=pass";
    const ARC: &str = "mx.example; arc=none smtp.remote-ip=192.0.2.1";

    /// `own_headers` is 0 where it is not set.
    fn passed(own_headers: u8, headers: &[&str]) -> bool {
        let receiver = Receiver { authserv_id: "mx.example".into(), own_headers: NonZero::new(own_headers) };
        let headers = Vec::from_iter(headers.iter().map(|header| header.to_string()));
        receiver.require_dmarc_pass(&headers, &"asha@cs.uni.example".parse().unwrap()).is_ok()
    }

    const PASSES: [&str; 4] = [
        PASS,
        "MX.example 1;\r\n\tspf=fail (a; b);\r\n\tDMARC = Pass (p=none) header.from=\"CS.Uni.example\"",
        "mx.example; dkim=pass header.i=@uni.example; dmarc=pass (p=REJECT sp=NONE) header.from=uni.example",
        "mx.example; spf=none () smtp.helo=a.example;\r\n\t dmarc=pass header.from=Asha@cs.uni.example",
    ];

    #[test]
    fn a_pass_is_read_as_servers_write_it() {
        assert!(PASSES.iter().all(|header| passed(0, &[header])));
        assert!(passed(0, &["filter.example; none", PASS, "mx.example; dmarc=fail"]));
        assert!(passed(2, &[ARC, PASS, "mx.example; dmarc=fail"]));
        assert!(passed(3, &[PASS, ARC]));
    }

    #[test]
    fn nothing_that_a_sender_can_write_is_a_pass() {
        for (own_headers, headers) in [
            (0, &[][..]),
            (0, &["mx.example; dmarc=fail", PASS]),
            (0, &[ARC, PASS]),
            (1, &["spf=pass smtp.mailfrom=evil.example; dmarc=fail action=none", PASS]),
            (2, &[ARC, ARC, PASS]),
            (2, &["filter.example; none", ARC, PASS]),
            (2, &[ARC, "other.example; dmarc=pass"]),
            (3, &[ARC, "mx.example; dmarc=none", PASS]),
            (0, &["mx.example.evil.example; dmarc=pass"]),
            (0, &["mx.example; dmarc=passable"]),
            (0, &["mx.example; spf=pass (a (b\\)); dmarc=pass )"]),
            (0, &["mx.example; spf=pass smtp.mailfrom=\"; dmarc=pass \"@evil.example"]),
            (0, &["mx.example; spf=none smtp.helo=a;dmarc=pass(; dmarc=fail (p=none)"]),
            (0, &["mx.example; dmarc=pass; dmarc=fail"]),
        ] {
            assert!(!passed(own_headers, headers), "{headers:?}");
        }
        for other in [
            "",
            "example",
            "ni.example",
            "evil.example",
            "ee.uni.example",
            "lab.cs.uni.example",
            "ravi@cs.uni.example",
            "asha@uni.example",
            "\"asha@cs.uni.example\"@evil.example",
        ] {
            assert!(!passed(0, &[&format!("{PASS} header.from={other}")]), "{other}");
        }
    }

    #[test]
    fn fuzz_no_text_of_a_sender_undoes_a_failure() {
        let pieces =
            ["(", ")", "\"", "\\", ";", "=", "\r\n\t", "dmarc=pass", " header.from=", "@", "mx.example"];
        fuzz::run(&PASSES, &pieces, |input| {
            let text = String::from_utf8_lossy(input);
            assert!(!passed(2, &["mx.example; dmarc=fail", &text]));
            assert!(!passed(2, &[ARC, ARC, &text]));
            let escaped =
                text.replace('\\', "\\\\").replace('"', "\\\"").replace('(', "\\(").replace(')', "\\)");
            assert!(!passed(
                0,
                &[&format!("mx.example; spf=pass ({escaped}) smtp.mailfrom=\"{escaped}\"@a.example")]
            ));
        });
    }
}
