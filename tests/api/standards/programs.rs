//! HAProxy, Caddy, nginx and Traefik on loopback, each with a configuration from deploy/.

use std::path::PathBuf;
use std::process::Command;

use crate::support::{Process, TestApp, localized, require_program, root, start_nginx};

pub struct Program {
    pub name: &'static str,
    path: PathBuf,
}

impl Program {
    /// `file` is the program's name, and perhaps a version, as in `caddy-2.11`.
    pub fn find(file: &'static str) -> Option<Self> {
        Some(Self { name: file.split('-').next()?, path: require_program(file)? })
    }

    /// Its configuration in `deploy/FOLDER`.
    pub fn example_in(&self, folder: &str) -> String {
        let file = match self.name {
            "caddy" => "Caddyfile",
            "haproxy" => "haproxy.cfg",
            "nginx" => "nginx.conf",
            _ => "traefik.yaml",
        };
        std::fs::read_to_string(format!("{}/deploy/{folder}/{file}", env!("CARGO_MANIFEST_DIR"))).unwrap()
    }

    /// It keeps all in the node's folder, which also stands for `/etc/exchange`.
    pub async fn start(&self, app: &TestApp, port: u16, example: &str) -> Process {
        app.write("ca.pem", root().pem());
        app.write("auth-ca.pem", root().pem());
        let (folder, address) = (app.path(""), format!("127.0.0.1:{port}"));
        let example = example.replace("/etc/exchange/", folder.to_str().unwrap());
        let mut command = Command::new(&self.path);
        command.current_dir(&folder).env_clear().env("HOME", &folder);
        match self.name {
            "nginx" => {
                let site = localized(&example, &[("listen 443", &format!("listen {address}"))]);
                return start_nginx(&self.path, &folder, port, &site).await;
            }
            "haproxy" => {
                app.write("haproxy.cfg", localized(&example, &[("bind :443", &format!("bind {address}"))]));
                command.args(["-db", "-f", "haproxy.cfg", "-n", "200"]);
            }
            "caddy" => {
                let options = "{\nadmin off\nauto_https off\ndefault_bind 127.0.0.1\n}\n";
                let site = example.split_once(":443 ").expect("a site on port 443").1;
                app.write("Caddyfile", format!("{options}localhost:{port} {site}"));
                command.args(["run", "--config", "Caddyfile"]);
            }
            _ => {
                app.write("dynamic.yaml", example);
                command.arg(format!("--entrypoints.websecure.address={address}"));
                // As behind a cloud's load balancer.
                command.arg("--entrypoints.websecure.forwardedheaders.trustedips=127.0.0.4");
                command.args(["--providers.file.filename=dynamic.yaml", "--providers.file.watch=false"]);
                command.args(["--global.checknewversion=false", "--global.sendanonymoususage=false"]);
            }
        }
        let mut process = Process::spawn(command, &app.path("proxy.log"));
        process.listens_on(port).await;
        process
    }
}
