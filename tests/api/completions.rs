use std::process::Command;

use crate::support::{dx_auth, require_program, run};

#[tokio::test]
async fn bash_completes_a_command() {
    let Some(bash) = require_program("bash") else { return };
    let mut completions = dx_auth();
    completions.args(["completions", "bash"]);
    let script = run(completions, b"").await.ok();

    let press_tab = "COMP_WORDS=(dx-auth im); COMP_CWORD=1; $(complete -p dx-auth | grep -o '_dx[a-z_-]*') dx-auth im dx-auth";
    let input = format!("{script}\n{press_tab}\necho \"${{COMPREPLY[@]}}\"");
    assert_eq!(run(Command::new(bash), input.as_bytes()).await.ok(), "import\n");
}
