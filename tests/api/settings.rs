//! The settings file and the environment.

use crate::support::{TestApp, run};

#[tokio::test]
async fn a_wrong_setting_is_named_with_its_cure() {
    for (settings, said) in [
        ("limits.tokens_per_minuet = 5", "limits.tokens_per_minuet is not a setting; the keys there are"),
        ("limits.ban_seconds = -1", "limits.ban_seconds must be a whole number"),
        ("limits.ban_seconds = '60'", "limits.ban_seconds is a number in quotes"),
        ("limits.ban_seconds = 'long'", "limits.ban_seconds must be a whole number"),
        ("trust.require_crls = 'true'", "trust.require_crls is true or false in quotes"),
        ("limits.exempt = ['10.0.0.0/33']", "\"10.0.0.0/33\" is no IP address or network"),
        ("timezone = 'Asia/Pune'", "\"Asia/Pune\" is no time zone"),
        ("name = 'a/b'", "name: a host is written like"),
        ("cors.origins = ['*']", "\"*\" is no origin"),
        ("trust.roots = 'root.pem'", "trust.roots must be a list"),
        ("keys.max_days = 0", "keys.max_days must be from 1 to 36500"),
        ("mail.from = 'a@b.example'", "mail.smtp is missing"),
    ] {
        let message = TestApp::prepare_on(None, settings).run(&["serve"]).await.failure();
        assert!(message.contains(said) && message.contains("config.toml"), "{message}");
    }
}

#[tokio::test]
async fn broken_toml_is_placed_without_showing_its_line() {
    let app = TestApp::prepare_on(None, "");
    app.write("config.toml", "name = 'a'\n[database]\nurl = 'postgres://u:hunter2@h/d");
    let message = app.run(&["serve"]).await.failure();
    assert!(message.contains("line 3") && !message.contains("hunter2"), "{message}");
}

#[tokio::test]
async fn the_environment_overrides_the_file() {
    let mut app = TestApp::prepare("database.url = 'postgres://nobody@127.0.0.1:1/none'").await;
    let mut command = app.command(&["serve"]);
    command.envs([("DX_AUTH_DATABASE__URL", app.database().url.as_str()), ("DX_AUTH_NAME", "7")]);
    command.envs([("DX_AUTH_LIMITS__TOKENS_PER_MINUTE", "1"), ("DX_AUTH_TRUST__ROOTS", "[\"root.pem\"]")]);
    app.restart_as(command).await;
    let asha = app.provider("asha@city.example");
    asha.sets_policy("all can access *").await;
    assert!(asha.gets_token(asha.id("rs.city.example/a")).await.starts_with("7/"));
    asha.asks_for(asha.id("rs.city.example/a")).await.expect(429);

    let mut misspelt = app.command(&["serve"]);
    misspelt.env("DX_AUTH_DATABASE__ULR", "x");
    assert!(run(misspelt, b"").await.failure().contains("DX_AUTH_DATABASE__ULR: database.ulr is not"));

    app.stop().await;
    let mut missing = app.command(&["serve"]);
    missing.envs([("DX_AUTH_DATABASE__URL", app.database().url.as_str()), ("DX_AUTH_TLS__KEY", "gone.key")]);
    let message = run(missing, b"").await.failure();
    assert!(message.contains("gone.key") && message.contains("DX_AUTH_TLS__KEY"), "{message}");
}

#[tokio::test]
async fn the_example_holds_only_known_keys_when_all_of_it_is_turned_on() {
    let app = TestApp::prepare_on(None, "");
    let example = include_str!("../../config.example.toml").replace("\n#[", "\n[");
    let turned_on = regex::Regex::new(r"(?m)^#(\w+ = )").unwrap().replace_all(&example, "$1");
    app.write("config.toml", format!("\u{feff}{}", turned_on.replace('\n', "\r\n")));
    let mut command = app.command(&["serve"]);
    command.env("DX_AUTH_DATABASE__URL", "not a URL");
    let message = run(command, b"").await.failure();
    assert!(message.contains("the database URL is not like"), "{message}");
}
