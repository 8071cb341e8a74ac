use std::path::Path;

use super::*;
use crate::support::error::Result;
use crate::support::{fuzz, text_file};

const MINIMAL: &str = "name = 'auth.test'\ntls = { certificate = 'server.pem', key = 'server.key' }\n";

fn parse(text: &str, variables: &[(&str, &str)]) -> Result<Config> {
    let variables = variables.iter().map(|(name, value)| (name.into(), value.into()));
    Config::parse(text, Path::new("/nowhere/config.toml"), variables)
}

fn load(more: &str, variables: &[(&str, &str)]) -> Result<Config> {
    parse(&format!("{MINIMAL}{more}"), variables)
}

#[test]
fn a_variable_is_toml_whose_texts_need_no_quotes() {
    for (name, value, written) in [
        ("DX_AUTH_LISTEN", "[::1]:1", "listen = '[::1]:1'"),
        ("dx_auth_listen", " localhost:1\r", "listen = '127.0.0.1:1'"),
        ("DX_AUTH_DATA_DIR", "\"a, b\"", "data_dir = 'a, b'"),
        ("DX_AUTH_DATA_DIR", "true#1", "data_dir = 'true#1'"),
        ("DX_AUTH_LIMITS__BAN_SECONDS", "007", "limits.ban_seconds = 7"),
        ("DX_AUTH_POLICY__ALLOW_REGEX", "true", "policy.allow_regex = true"),
        ("DX_AUTH_TRUST__ROOTS", "[]", ""),
        ("DX_AUTH_TRUST__ROOTS", "['a', \"b\"]", "trust.roots = ['a', 'b']"),
        ("DX_AUTH_TRUST__ROOTS", "[o'b c.pem , \"d,e\",/f]", "trust.roots = [\"o'b c.pem\", 'd,e', '/f']"),
        ("DX_AUTH_TRUST__CRLS", "[http://a/b?c=d]", "trust.crls = ['http://a/b?c=d']"),
        ("DX_AUTH_LIMITS__EXEMPT", "[::1,10.0.0.0/8]", "limits.exempt = ['::1', '10.0.0.0/8']"),
        ("DX_AUTH_RESOURCE_SERVERS__HOSTS__RS", "[10.0.0.1]", "resource_servers.hosts.rs = ['10.0.0.1']"),
        (
            "DX_AUTH_RESOURCE_SERVERS__HOSTS",
            "{a=[10.0.0.1], \"b.c\" = [::1], d=[]}",
            "resource_servers.hosts = { a = ['10.0.0.1'], 'b.c' = ['::1'], d = [] }",
        ),
    ] {
        let given = Config { variables: Vec::new(), ..load("", &[(name, value)]).unwrap() };
        assert_eq!(format!("{given:?}"), format!("{:?}", load(written, &[]).unwrap()), "{value}");
    }
    let config = load("", &[("DX_AUTH_DATASETU__SALT", "[007]"), ("DX_AUTH_NAME", "7")]).unwrap();
    assert_eq!((config.datasetu.salt(), config.name.as_str()), (Some("[007]"), "7"));
}

#[test]
fn an_error_names_the_variable_or_the_file_that_is_to_blame() {
    for (more, name, value, start) in [
        ("", "DX_AUTH_TRUST__ROOTS", "a.pem", "DX_AUTH_TRUST__ROOTS: trust.roots must be a list"),
        ("", "DX_AUTH_TRSUT__ROOTS", "[]", "DX_AUTH_TRSUT__ROOTS: trsut is not a setting"),
        ("", "DX_AUTH_TLS__KYE", "a", "DX_AUTH_TLS__KYE: tls.kye is not a setting"),
        ("", "DX_AUTH_TLS__KEY", "a\\b", "DX_AUTH_TLS__KEY: tls.key has a backslash"),
        ("", "DX_AUTH_NAME", "“a”", "DX_AUTH_NAME: name has a curly quote"),
        ("", "DX_AUTH_MAIL__FROM", "a@b.example", "DX_AUTH_MAIL__FROM: mail.smtp is missing"),
        (
            "",
            "DX_AUTH_LIMITS__TOKEN_CACHE_MIB",
            "0",
            "DX_AUTH_LIMITS__TOKEN_CACHE_MIB: limits.token_cache_mib must",
        ),
        ("", "DX_AUTH_DATABASE__POOL_SIZE", "1", "DX_AUTH_DATABASE__POOL_SIZE: database.pool_size must"),
        ("limits.exempt = ['x']", "DX_AUTH_LIMITS__BAN_SECONDS", "1", "/nowhere/config.toml: limits.exempt"),
    ] {
        let message = load(more, &[(name, value)]).unwrap_err().message;
        assert!(message.starts_with(start), "{message}");
    }
}

#[test]
fn a_nearly_right_variable_is_an_error_and_another_programs_is_not() {
    for (typo, meant) in [
        ("TRUST_CRLS", "TRUST__CRLS"),
        ("DATABASE_ULR", "DATABASE__URL"),
        ("DATABASE__URL__", "DATABASE__URL"),
        ("DATABASE", "DATABASE__URL"),
        ("REQUIRE_CRLS", "TRUST__REQUIRE_CRLS"),
        ("TIME_ZONE", "TIMEZONE"),
        ("LISTN", "LISTEN"),
        ("CRLS", "TRUST__CRLS"),
        ("DB_URL", "DATABASE__URL"),
    ] {
        let message = load("", &[(&format!("DX_AUTH_{typo}"), "x")]).unwrap_err().message;
        assert!(message.starts_with(&format!("DX_AUTH_{typo} ")), "{message}");
        assert!(message.contains(&format!("like DX_AUTH_{meant},")), "{message}");
    }
    for other in
        "BIN KEEP USER HOME URL API_URL CA CLIENT_ID PORT PORT_8443_TCP SERVICE_HOST DATABASE_PORT".split(' ')
    {
        load("", &[(&format!("DX_AUTH_{other}"), "x")]).unwrap();
    }
}

#[test]
fn no_error_shows_a_secret() {
    let url = "'postgres://u:31337@h/d'";
    for line in [
        format!("database = {url}"),
        format!("database.url = [{url}]"),
        format!("database.url = {url},"),
        format!("database = {{ {url} = 1 }}"),
        "datasetu.salt = 31337".into(),
        "tls.key = '-----BEGIN PRIVATE KEY----- 31337'".into(),
        "datasetu.salt = 31337313373133731337313373".into(),
        "datasetu.salt = \"31337\\q\"".into(),
        format!("listen = {url}"),
        format!("timezone = {url}"),
        format!("cors.origins = [{url}]"),
        format!("limits.exempt = [{url}]"),
        format!("trust.crls = [{url}]"),
        format!("resource_servers.hosts = {{ {url} = [] }}"),
    ] {
        let message = load(&line, &[]).unwrap_err().to_string();
        assert!(!message.contains("31337"), "{message}");
    }
}

#[test]
fn an_error_names_a_mistake_left_by_an_editor_or_windows() {
    for (line, cause) in [
        ("timezone = “UTC”", "curly quote"),
        ("timezone = \"UTC”", "curly quote"),
        ("timezone\u{a0}= 'UTC'", "no-break space"),
        ("\u{200b}timezone = 'UTC'", "invisible"),
        ("datasetu.salt = 'a\u{a0}'", "datasetu.salt has a no-break space"),
        (r#"data_dir = "C:\Users\asha""#, "backslash"),
        (r#"data_dir = "data\new""#, "data_dir has a backslash"),
        (r"trust.roots = ['certs\ca.pem']", "trust.roots has a backslash"),
        ("```toml", "code fence"),
        ("data_dir = '$HOME/data'", "not expanded"),
        ("data_dir = '~asha/data'", "not expanded"),
        ("listen = ':8443'", "0.0.0.0:8443"),
        ("operations.listen = 9090", "0.0.0.0:8443"),
        ("limits.exempt = ['::ffff:10.0.0.0/8']", "no IP address or network"),
    ] {
        let message = load(line, &[]).unwrap_err().message;
        assert!(message.contains(cause), "{message}");
    }
}

#[test]
fn a_tilde_is_the_home_folder_unless_a_folder_has_that_name() {
    let folder = tempfile::tempdir().unwrap();
    let text = format!("{MINIMAL}data_dir = '~/data'");
    let data_dir = || Config::parse(&text, &folder.path().join("config.toml"), []).unwrap().data_dir;
    assert_eq!(data_dir(), std::env::home_dir().unwrap().join("data"));
    std::fs::create_dir_all(folder.path().join("~/data")).unwrap();
    assert_eq!(data_dir(), folder.path().join("~/data"));
}

#[test]
fn an_ipv4_mapped_network_holds_its_ipv4_addresses() {
    let network = Network::try_from("::ffff:10.1.0.0/112".to_owned()).unwrap();
    for (address, is_held) in [("10.1.2.3", true), ("::ffff:10.1.2.3", true), ("10.2.0.0", false)] {
        assert_eq!(network.contains(address.parse().unwrap()), is_held, "{address}");
    }
}

#[test]
fn fuzz_settings_files() {
    let example = include_str!("../../config.example.toml");
    let turned_on = regex::Regex::new(r"(?m)^#(\S)").unwrap().replace_all(example, "$1");
    let pieces = ["[", "]", "{", "}", "\"", "'", "\\", " = ", "\n", ".", ",", "“", "\u{a0}", "~/", "a.", "9"];
    fuzz::run(&[example, &turned_on, MINIMAL], &pieces, |bytes| {
        let _ = text_file::decode(bytes).and_then(|text| parse(&text, &[]));
    });
}

#[test]
fn fuzz_settings_variables() {
    let good = [
        "LISTEN=[::1]:8443",
        "TRUST_CRLS=x",
        "TRUST__CRLS=[a.crl, \"https://ca.example/crl\"]",
        "RESOURCE_SERVERS__HOSTS={a=[10.0.0.0/8], \"b.c\"=['::ffff:10.0.0.0/104']}",
    ];
    fuzz::run(&good, &["__", "A__", "[", "]", "{a=", "}", "\"", "'", "\\", ",", "é"], |bytes| {
        if let Some((name, value)) = String::from_utf8_lossy(bytes).split_once('=') {
            let _ = load("", &[(&format!("DX_AUTH_{name}"), value)]);
        }
    });
}

const PROVIDER: &str = "[[login.providers]]\nid = 'city-staff'\nname = 'Staff'\nissuer = 'https://id.test/a'\nclient_id = 'dx'\n\
                        domains = ['City.example']\nca = 'ca.pem'\nclient_secret = 'secret'\n";

#[test]
fn a_variable_names_an_openid_provider_by_its_id() {
    let variable = [("DX_AUTH_LOGIN__PROVIDERS__CITY_STAFF__CLIENT_SECRET", "007")];
    let login = load(&PROVIDER.replace("client_secret = 'secret'", ""), &variable).unwrap().login;
    let [provider] = &login.providers[..] else { panic!("{login:?}") };
    assert_eq!(
        (provider.client_secret.expose(), provider.ca.as_deref()),
        ("007", Some(Path::new("/nowhere/ca.pem")))
    );
    assert!(provider.vouches_for("city.example"));
    for name in ["DX_AUTH_LOGIN__PROVIDERS__OTHER__CLIENT_SECRET", "DX_AUTH_LOGIN__PROVIDERS__CLIENT_SECRET"]
    {
        let message = load(PROVIDER, &[(name, "31337")]).unwrap_err().to_string();
        assert!(message.contains(name) && !message.contains("31337"), "{message}");
    }
}

#[test]
fn a_wrong_way_to_sign_in_is_named() {
    for (settings, said) in [
        ("login.mail_domains = ['uni.example']".into(), "needs [mail]"),
        ("login.mail_domains = ['*.uni.example']".into(), "is no domain"),
        (PROVIDER.repeat(2), "id is there twice"),
        (PROVIDER.replace("city-staff", "a/b"), "id is part of a URL"),
        (PROVIDER.replace("https:", "http:"), "only on loopback"),
        (PROVIDER.replace("/a'", "/.well-known/openid-configuration'"), "end before /.well-known"),
        (PROVIDER.replace("https://", "https://u:p@"), "no base URL"),
        (PROVIDER.replace("'secret'", "''"), "client_secret is empty"),
        (PROVIDER.replace("'City.example'", ""), "domains is empty"),
        (PROVIDER.replace("City.example", "*"), "is no domain"),
    ] {
        let message = load(&settings, &[]).unwrap_err().message;
        assert!(message.contains(said), "{message}");
    }
}
