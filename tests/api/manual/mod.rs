//! The README and the docs, used as a reader uses them.
//!
//! Every `sh` block of a page is pasted in order into one shell, against the real binary, Postgres, nginx and curl.
//! Ports and system folders are replaced with the test's own. Only the programs that would change this machine have
//! a stand-in, `stand_in.sh`: apt-get, rustup, cargo, useradd, chown, runuser, service, systemctl and docker.

mod links;
mod operators;
mod terminal;
mod users;

use std::fs;
use std::path::{Path, PathBuf};

use self::terminal::Terminal;
use crate::support::blocks;

/// Their blocks build, test or measure this project.
const FOR_DEVELOPERS: [&str; 2] = ["CONTRIBUTING.md", "docs/explanation/performance.md"];

/// So that no commands hide under another name, such as `bash`.
const LANGUAGES: [&str; 7] = ["python", "sh", "text", "toml", "json", "sql", "nginx"];

/// Makes a test of each page, and the list of them.
macro_rules! pasted {
    ($($page:literal => $readers:ident::$test:ident,)*) => {
        const PASTED: &[&str] = &[$($page),*];
        $(
            #[tokio::test]
            async fn $test() {
                let Some(terminal) = Terminal::open($page) else { return };
                $readers::$test(terminal).await;
            }
        )*
    };
}

pasted! {
    "README.md" => users::the_readme_leads_to_a_checked_token,
    "docs/guides/provider.md" => users::a_provider_gives_access_and_takes_it_away,
    "docs/guides/access-as-code.md" => users::a_folder_is_pulled_planned_and_applied,
    "docs/guides/team.md" => users::a_team_works_and_is_handed_over,
    "docs/guides/consumer.md" => users::a_consumer_gets_a_certificate_and_tokens,
    "docs/guides/api-keys.md" => users::a_program_calls_with_a_key,
    "docs/guides/resource-server.md" => users::a_resource_server_checks_tokens_and_reports,
    "docs/guides/install.md" => operators::eight_commands_lead_to_a_file_that_nginx_guards,
    "docs/guides/sign-in.md" => operators::a_class_is_invited_and_dev_prints_their_mail,
    "docs/guides/runbooks.md" => operators::the_runbooks_follow_each_other,
    "docs/guides/certificate-authority.md" => operators::the_ca_issues_and_gets_a_sub_ca,
    "docs/guides/operations.md" => operators::a_standby_takes_over_and_is_restored,
    "docs/guides/proxies.md" => operators::a_proxy_gets_its_key,
    "docs/guides/migration.md" => operators::an_old_server_is_imported,
    "docs/reference/settings.md" => operators::psql_reaches_the_embedded_database,
}

fn repository() -> &'static Path {
    Path::new(env!("CARGO_MANIFEST_DIR"))
}

fn read(path: impl AsRef<Path>) -> String {
    fs::read_to_string(repository().join(path)).unwrap()
}

/// Every Markdown file at the top or under docs/, as a path from the top.
fn pages() -> Vec<PathBuf> {
    let (mut folders, mut pages) = (vec![PathBuf::new()], Vec::new());
    while let Some(folder) = folders.pop() {
        for entry in fs::read_dir(repository().join(&folder)).unwrap() {
            let path = folder.join(entry.unwrap().file_name());
            if path.extension().is_some_and(|it| it == "md") {
                pages.push(path);
            } else if path.starts_with("docs") && repository().join(&path).is_dir() {
                folders.push(path);
            }
        }
    }
    pages
}

#[test]
fn every_guide_and_every_page_with_commands_is_pasted() {
    for path in pages() {
        let (name, page) = (path.to_str().unwrap(), read(&path));
        for (language, _) in blocks(&page) {
            assert!(LANGUAGES.contains(&language), "{name} has a block in {language:?}");
        }
        assert!(!page.contains("~~~"), "{name} has a block that is not fenced with backticks");
        let has_commands = blocks(&page).any(|(language, _)| language == "sh");
        let is_due = path.starts_with("docs/guides") || (has_commands && !FOR_DEVELOPERS.contains(&name));
        assert_eq!(PASTED.contains(&name), is_due, "whether {name} is pasted");
    }
}
