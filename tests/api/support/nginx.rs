use std::path::Path;
use std::process::Command;

use super::Process;

/// For an nginx that keeps all in its prefix. `site` goes in the `http` block.
pub fn nginx_settings(site: &str) -> String {
    let temporary =
        ["client_body", "proxy", "fastcgi", "uwsgi", "scgi"].map(|kind| format!("{kind}_temp_path temp;"));
    format!(
        "daemon off; worker_processes auto; pid nginx.pid; error_log stderr notice;
         events {{ worker_connections 1024; }}
         http {{ access_log off; {} {site} }}",
        temporary.concat()
    )
}

/// An nginx that keeps all in `folder`, and whose `site` listens on `port`.
pub async fn start_nginx(program: &Path, folder: &Path, port: u16, site: &str) -> Process {
    std::fs::write(folder.join("nginx.conf"), nginx_settings(site)).unwrap();
    let mut command = Command::new(program);
    command.args(["-e", "stderr", "-c", "nginx.conf", "-p"]).arg(folder);
    let mut nginx = Process::spawn(command, &folder.join("nginx.log"));
    nginx.listens_on(port).await;
    nginx
}
