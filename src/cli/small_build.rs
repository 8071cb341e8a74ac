//! What a build without the feature `server` says when it is asked for one of the server's commands.

use std::ffi::OsString;

use clap::error::ErrorKind;

pub const SERVER_COMMANDS: [&str; 9] =
    ["dev", "init", "check", "ca", "serve", "admin", "backup", "restore", "import"];

/// The error for arguments that name a server's command, or ask for its help, if `program` was built without it.
pub fn lacked_command(
    program: &clap::Command,
    arguments: impl IntoIterator<Item = OsString>,
) -> Option<clap::Error> {
    let asked = arguments.into_iter().find(|argument| argument != "help")?;
    let name =
        SERVER_COMMANDS.into_iter().find(|name| asked == *name && program.find_subcommand(name).is_none())?;
    let message = format!(
        "this build of dx-auth has no server, so it lacks `{name}`; to get it, run `cargo install` again without \
         --no-default-features\n"
    );
    Some(clap::Error::raw(ErrorKind::InvalidSubcommand, message))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_a_lacked_server_command_is_blamed_on_the_build() {
        let program = clap::Command::new("dx-auth").subcommand(clap::Command::new("init"));
        let said =
            |line: &str| lacked_command(&program, line.split(' ').map(Into::into)).map(|it| it.to_string());
        for line in ["serve --config a.toml", "serve --help", "help serve"] {
            assert!(said(line).unwrap().contains("lacks `serve`; to get it, run `cargo install`"), "{line}");
        }
        for line in ["init --wrong", "policy check", "srve", "help", "--help"] {
            assert_eq!(said(line), None, "{line}");
        }
    }
}
