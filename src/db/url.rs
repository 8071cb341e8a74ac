//! Reads a database URL into libpq's parameters. No error repeats a value, which may be a password.

use std::collections::BTreeMap;

use percent_encoding::percent_decode_str;

use crate::support::error::{Error, Result};

/// Which values of a parameter can be honoured.
enum Accepts {
    Any,
    Only(&'static [&'static str]),
}
use Accepts::{Any, Only};

/// The parameters that libpq and sqlx know. Each comes with the environment variable that gives its default (empty if
/// there is none, or if sqlx reads it itself) and the values that can be honoured.
const PARAMETERS: &[(&str, &str, Accepts)] = &[
    ("host", "PGHOST", Any),
    ("hostaddr", "PGHOSTADDR", Any),
    ("port", "PGPORT", Any),
    ("dbname", "", Any),
    ("user", "", Any),
    ("password", "", Any),
    ("options", "", Any),
    ("application_name", "", Any),
    ("statement-cache-capacity", "", Any),
    ("sslmode", "PGSSLMODE", Only(&["disable", "allow", "prefer", "require", "verify-ca", "verify-full"])),
    ("sslrootcert", "PGSSLROOTCERT", Any),
    ("sslcert", "", Any),
    ("sslkey", "", Any),
    (
        "target_session_attrs",
        "",
        Only(&["any", "read-write", "primary", "read-only", "standby", "prefer-standby"]),
    ),
    // The following parameters change nothing that matters here: dx-auth has its own time-outs, and probes idle
    // connections.
    ("connect_timeout", "", Any),
    ("keepalives", "", Any),
    ("keepalives_idle", "", Any),
    ("keepalives_interval", "", Any),
    ("keepalives_count", "", Any),
    ("tcp_user_timeout", "", Any),
    ("client_encoding", "", Any),
    ("fallback_application_name", "", Any),
    ("load_balance_hosts", "", Any),
    ("sslcompression", "", Any),
    ("sslnegotiation", "PGSSLNEGOTIATION", Only(&["postgres", "direct"])),
    ("sslsni", "", Any),
    ("ssl_max_protocol_version", "", Any),
    ("krbsrvname", "", Any),
    ("gsslib", "", Any),
    ("gssdelegation", "", Any),
    ("min_protocol_version", "", Only(&["3.0"])),
    ("max_protocol_version", "", Any),
    // For the following parameters, any value that is not listed asks for something that sqlx cannot do.
    ("channel_binding", "PGCHANNELBINDING", Only(&["disable", "prefer"])),
    ("gssencmode", "PGGSSENCMODE", Only(&["disable", "prefer"])),
    ("ssl_min_protocol_version", "PGSSLMINPROTOCOLVERSION", Only(&["TLSv1", "TLSv1.1", "TLSv1.2"])),
    ("sslcertmode", "PGSSLCERTMODE", Only(&["allow"])),
    ("sslcrl", "PGSSLCRL", Only(&[])),
    ("sslcrldir", "PGSSLCRLDIR", Only(&[])),
    ("sslpassword", "", Only(&[])),
    ("require_auth", "PGREQUIREAUTH", Only(&[])),
    ("requirepeer", "PGREQUIREPEER", Only(&[])),
    ("replication", "", Only(&["false", "off", "no", "0"])),
    ("passfile", "", Only(&[])),
    ("service", "PGSERVICE", Only(&[])),
];

/// A URL's parameters, percent-decoded and under libpq's names. `host` and `port` are comma-separated lists.
#[derive(Debug, Default)]
pub(super) struct Parameters(BTreeMap<String, String>);

impl Parameters {
    pub fn parse(url: &str, variable: impl Fn(&str) -> Option<String>) -> Result<Self> {
        let rest = ["postgres://", "postgresql://"].iter().find_map(|scheme| url.trim().strip_prefix(scheme));
        let rest = rest.ok_or_else(|| malformed("it begins otherwise"))?;
        let mut found = Self::default();
        let (address, query) = rest.split_once('?').unwrap_or((rest, ""));
        let (authority, name) = address.split_once('/').unwrap_or((address, ""));
        let (person, hosts) = authority.rsplit_once('@').unwrap_or(("", authority));
        let (user, password) = person.split_once(':').unwrap_or((person, ""));
        // An unencoded / or ? in a password ends the host part early, and leaves the @ in a later part.
        let is_rest_of_password =
            |part: &str| part.contains('@') && part.split('=').next().is_some_and(|key| key.contains('@'));
        if name.contains('@')
            || query.split('&').any(is_rest_of_password)
            || (query.contains('@') && !has_ports(hosts))
        {
            return Err(unencoded_password());
        }
        found.set_hosts(hosts)?;
        for (key, value) in [("user", user), ("password", password), ("dbname", name)] {
            found.set(key, decode(value)?);
        }
        for pair in query.split('&').filter(|pair| !pair.is_empty()) {
            let (key, value) = pair.split_once('=').ok_or_else(|| malformed("a parameter has no ="))?;
            found
                .add(&decode(key)?, value)
                .map_err(|error| if pair.contains('@') { unencoded_password() } else { error })?;
        }
        found.complete(variable)?;
        Ok(found)
    }

    pub fn get(&self, key: &str) -> Option<&str> {
        self.0.get(key).map(String::as_str)
    }

    /// The parameters that mean the same to sqlx as to libpq, and so can be passed on as they are.
    pub fn for_sqlx(&self) -> impl Iterator<Item = (&String, &String)> {
        let same = ["dbname", "user", "password", "options", "sslcert", "sslkey", "statement-cache-capacity"];
        self.0.iter().filter(move |(key, _)| same.contains(&key.as_str()) || key.starts_with("options["))
    }

    fn set(&mut self, key: &str, value: String) {
        if !value.trim_matches(',').is_empty() || (key == "password" && !value.is_empty()) {
            self.0.insert(key.into(), value);
        }
    }

    fn set_hosts(&mut self, list: &str) -> Result<()> {
        let (hosts, ports): (Vec<_>, Vec<_>) = list.split(',').map(host_and_port).unzip();
        self.set("host", decode(&hosts.join(","))?);
        self.set("port", ports.join(","));
        Ok(())
    }

    fn add(&mut self, key: &str, value: &str) -> Result<()> {
        let (key, value) = match (key, value) {
            ("ssl", "true") | ("requiressl", "1") => {
                self.require_tls();
                return Ok(());
            }
            ("requiressl", "0") => return Ok(()),
            ("sslmode" | "ssl-mode", _) => ("sslmode", decode(value)?.to_lowercase()),
            ("ssl-root-cert" | "ssl-ca", _) => ("sslrootcert", decode(value)?),
            ("ssl-cert", _) => ("sslcert", decode(value)?),
            ("ssl-key", _) => ("sslkey", decode(value)?),
            // sqlx reads a plus sign as a space, and no option has a use for one.
            _ if key == "options" || key.starts_with("options[") => {
                let earlier = self.get(key).filter(|_| key == "options").map(|earlier| format!("{earlier} "));
                (key, earlier.unwrap_or_default() + &decode(&value.replace('+', " "))?)
            }
            _ if PARAMETERS.iter().any(|(known, ..)| key == *known) => (key, decode(value)?),
            _ => return Err(unknown(key)),
        };
        if key == "sslmode" && value.is_empty() {
            return Err(malformed("its sslmode is empty"));
        }
        self.set(key, value);
        Ok(())
    }

    fn require_tls(&mut self) {
        if self.get("sslmode").is_none_or(|mode| ["disable", "allow", "prefer"].contains(&mode)) {
            self.set("sslmode", "require".into());
        }
    }

    /// Adds the defaults from the environment, and checks the values.
    fn complete(&mut self, variable: impl Fn(&str) -> Option<String>) -> Result<()> {
        if self.get("sslmode").or(variable("PGSSLMODE").as_deref()).is_none()
            && variable("PGREQUIRESSL").is_some_and(|it| it == "1")
        {
            self.require_tls();
        }
        for (key, name, accepts) in PARAMETERS {
            let mut source = format!("the database URL's {key}");
            if self.get(key).is_none() && !name.is_empty() {
                self.set(key, variable(name).unwrap_or_default());
                source = (*name).into();
            }
            if let (Only(values), Some(value)) = (accepts, self.get(key))
                && !values.contains(&value)
            {
                return Err(Error::bad_input(match values {
                    [] => format!("dx-auth cannot honour {source}; leave it out"),
                    _ => format!("dx-auth cannot honour this value of {source}; use {}", values.join(", ")),
                }));
            }
        }
        if self.get("sslnegotiation") == Some("direct") {
            self.require_tls();
        }
        Ok(())
    }
}

fn host_and_port(text: &str) -> (&str, &str) {
    match text.strip_prefix('[').and_then(|rest| rest.split_once(']')) {
        Some((address, port)) => (address, port.strip_prefix(':').unwrap_or(port)),
        None => text.split_once(':').unwrap_or((text, "")),
    }
}

fn has_ports(hosts: &str) -> bool {
    hosts.split(',').all(|host| host_and_port(host).1.bytes().all(|byte| byte.is_ascii_digit()))
}

fn decode(text: &str) -> Result<String> {
    let decoded = percent_decode_str(text).decode_utf8().ok().filter(|text| !text.contains('\0'));
    decoded.map(Into::into).ok_or_else(|| malformed("percent-encode each % of the password as %25"))
}

fn unencoded_password() -> Error {
    malformed("percent-encode the password: / as %2F, ? as %3F, @ as %40, % as %25")
}

fn unknown(key: &str) -> Error {
    let is_a_word =
        key.len() < 32 && key.bytes().all(|byte| byte.is_ascii_alphabetic() || b"_-".contains(&byte));
    let named = if is_a_word { format!(" {key}") } else { String::new() };
    Error::bad_input(format!(
        "the database URL has an unknown parameter{named}; use libpq's names, in lower case, such as sslmode=verify-full for TLS"
    ))
}

pub(super) fn malformed(cause: &str) -> Error {
    Error::bad_input(format!("the database URL is not like postgres://user:password@host:port/name: {cause}"))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn read(url: &str) -> std::result::Result<String, String> {
        let found = Parameters::parse(url, |_| None).map_err(|error| error.to_string())?;
        Ok(Vec::from_iter(found.0.iter().map(|(key, value)| format!("{key}={value}"))).join(" "))
    }

    #[test]
    fn a_url_means_what_it_means_to_libpq() {
        for (url, meant) in [
            ("postgres://", ""),
            ("postgresql://u:p%2F%25@h:1/d", "dbname=d host=h password=p/% port=1 user=u"),
            ("postgres://u:a#b@c+:@h/d", "dbname=d host=h password=a#b@c+: user=u"),
            ("postgres://a:1,[::1],b:3/d", "dbname=d host=a,::1,b port=1,,3"),
            ("postgres://u@/d?host=/run/pg&port=7", "dbname=d host=/run/pg port=7 user=u"),
            ("postgres://%2Frun%2Fpg/d", "dbname=d host=/run/pg"),
            ("postgres://h?user=a@b.org&password=x+y", "host=h password=x+y user=a@b.org"),
            ("postgres://h?ssl=true&options=-c+a%3Db", "host=h options=-c a=b sslmode=require"),
            ("postgres://h?sslmode=verify-full&ssl=true", "host=h sslmode=verify-full"),
            ("postgres://h?options=-ca%3D1&options=-cb%3D2", "host=h options=-ca=1 -cb=2"),
            ("postgres://h?ssl-mode=Verify-Full&ssl-ca=/r", "host=h sslmode=verify-full sslrootcert=/r"),
        ] {
            assert_eq!(read(url).as_deref(), Ok(meant), "{url}");
        }
    }

    #[test]
    fn an_error_names_its_cause_and_never_the_password() {
        for (url, cause) in [
            ("mysql://u:hush@h/d", "is not like"),
            ("postgres://u:hush/hush@h/d", "percent-encode"),
            ("postgres://u:12/hush@h/d", "percent-encode"),
            ("postgres://u:hush?hush@h/d", "percent-encode"),
            ("postgres://u:hush?hush=a@h/d", "percent-encode"),
            ("postgres://u:hush%ff@h/d", "percent-encode"),
            ("postgres://u:hush@h/d?sslMode=require", "parameter sslMode"),
            ("postgres://u:hush@h/d?sslmode=hush", "verify-full"),
            ("postgres://u:hush@h/d?channel_binding=require", "channel_binding"),
            ("postgres://u:hush@h/d?sslcrl=/hush", "sslcrl"),
            ("postgres://u:hush@h/d?sslmode=", "sslmode is empty"),
            ("postgres://u:p@ss?hush=x@h/d", "percent-encode"),
        ] {
            let message = read(url).unwrap_err();
            assert!(message.contains(cause) && !message.contains("hush"), "{url}: {message}");
        }
    }

    #[test]
    fn the_environment_gives_defaults_and_is_checked_alike() {
        let with =
            |url, name: &str, value: &str| Parameters::parse(url, |it| (it == name).then(|| value.into()));
        assert_eq!(with("postgres://h", "PGSSLMODE", "require").unwrap().get("sslmode"), Some("require"));
        assert_eq!(with("postgres://h:1", "PGPORT", "2").unwrap().get("port"), Some("1"));
        let refused = with("postgres://h", "PGCHANNELBINDING", "require").unwrap_err();
        assert!(refused.to_string().contains("PGCHANNELBINDING"));
    }
}
