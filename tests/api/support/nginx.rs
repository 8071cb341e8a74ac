use std::path::Path;
use std::process::Command;

use super::Process;

/// An nginx that keeps all in `folder`. `site` goes in its `http` block, and listens on `port`.
pub async fn start_nginx(program: &Path, folder: &Path, port: u16, site: &str) -> Process {
    let temporary =
        ["client_body", "proxy", "fastcgi", "uwsgi", "scgi"].map(|kind| format!("{kind}_temp_path temp;"));
    let settings = format!(
        "daemon off; worker_processes auto; pid nginx.pid; error_log stderr;
         events {{ worker_connections 1024; }}
         http {{ access_log off; {} {site} }}",
        temporary.concat()
    );
    std::fs::write(folder.join("nginx.conf"), settings).unwrap();
    let mut command = Command::new(program);
    command.args(["-e", "stderr", "-c", "nginx.conf", "-p"]).arg(folder);
    let mut nginx = Process::spawn(command, &folder.join("nginx.log"));
    nginx.listens_on(port).await;
    nginx
}
