//! A database that is a millisecond away, as one in another zone is.

use std::io::{Read, Write};
use std::net::{Shutdown, TcpListener, TcpStream};
use std::os::unix::net::UnixStream;
use std::time::Duration;

use sqlx::postgres::PgConnectOptions;
use url::Url;

const EACH_WAY: Duration = Duration::from_micros(500);

/// The URL of the same database through a relay on loopback. It has threads, since Tokio's timers are too coarse.
pub fn delayed(url: &str) -> String {
    let (target, listener) =
        (url.parse::<PgConnectOptions>().unwrap(), TcpListener::bind("127.0.0.1:0").unwrap());
    let mut relayed = Url::parse(url).unwrap();
    relayed.set_query(None);
    relayed.set_host(Some("127.0.0.1")).unwrap();
    relayed.set_port(Some(listener.local_addr().unwrap().port())).unwrap();
    std::thread::spawn(move || {
        for node in listener.incoming().flatten() {
            node.set_nodelay(true).unwrap();
            if let Some(folder) = target.get_socket() {
                let postgres =
                    UnixStream::connect(folder.join(format!(".s.PGSQL.{}", target.get_port()))).unwrap();
                relay(node, postgres.try_clone().unwrap(), postgres);
            } else {
                let postgres = TcpStream::connect((target.get_host(), target.get_port())).unwrap();
                postgres.set_nodelay(true).unwrap();
                relay(node, postgres.try_clone().unwrap(), postgres);
            }
        }
    });
    relayed.into()
}

fn relay(
    node: TcpStream,
    from_postgres: impl Read + Send + 'static,
    to_postgres: impl Write + Send + 'static,
) {
    let from_node = node.try_clone().unwrap();
    std::thread::spawn(move || copy_late(from_node, to_postgres));
    std::thread::spawn(move || {
        copy_late(from_postgres, &node);
        let _ = node.shutdown(Shutdown::Both);
    });
}

fn copy_late(mut from: impl Read, mut to: impl Write) {
    let mut buffer = vec![0; 1 << 20];
    while let Ok(size @ 1..) = from.read(&mut buffer) {
        std::thread::sleep(EACH_WAY);
        if to.write_all(&buffer[..size]).is_err() {
            return;
        }
    }
}
