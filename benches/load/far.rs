//! A database that is some milliseconds away, as one in another zone is.

use std::io::{self, Read, Write};
use std::net::{Shutdown, TcpListener, TcpStream};
use std::os::fd::OwnedFd;
use std::os::unix::net::UnixStream;
use std::sync::Arc;
use std::time::Duration;

use parking_lot::Mutex;
use sqlx::postgres::PgConnectOptions;
use url::Url;

/// A relay on loopback that holds back what it copies. It has threads, since Tokio's timers are too coarse.
pub struct Relay {
    url: Url,
    each_way: Arc<Mutex<Duration>>,
}

impl Relay {
    /// It has no delay at first, so that setting up is quick.
    pub fn to(url: &str) -> Self {
        let (target, listener) =
            (url.parse::<PgConnectOptions>().unwrap(), TcpListener::bind("127.0.0.1:0").unwrap());
        let mut url = Url::parse(url).unwrap();
        url.set_query(None);
        url.set_host(Some("127.0.0.1")).unwrap();
        url.set_port(Some(listener.local_addr().unwrap().port())).unwrap();
        let each_way = Arc::<Mutex<Duration>>::default();
        let relay = Self { url, each_way: each_way.clone() };
        std::thread::spawn(move || {
            for node in listener.incoming().flatten() {
                // While Postgres is down, the node's connection is closed at once.
                let Ok(postgres) = connect(&target) else { continue };
                node.set_nodelay(true).unwrap();
                for (from, to) in [(&node, &postgres), (&postgres, &node)] {
                    let (from, to, delay) =
                        (from.try_clone().unwrap(), to.try_clone().unwrap(), each_way.clone());
                    std::thread::spawn(move || copy_late(from, to, &delay));
                }
            }
        });
        relay
    }

    /// The setting that makes a node use this relay.
    pub fn setting(&self) -> String {
        format!("database.url = {:?}", self.url.as_str())
    }

    pub fn set_round_trip(&self, round_trip: Duration) {
        *self.each_way.lock() = round_trip / 2;
    }
}

fn connect(target: &PgConnectOptions) -> io::Result<TcpStream> {
    if let Some(folder) = target.get_socket() {
        let socket = UnixStream::connect(folder.join(format!(".s.PGSQL.{}", target.get_port())))?;
        // Reading, writing and shutting down are the same system calls for both kinds of socket.
        return Ok(OwnedFd::from(socket).into());
    }
    let socket = TcpStream::connect((target.get_host(), target.get_port()))?;
    socket.set_nodelay(true).map(|()| socket)
}

fn copy_late(mut from: TcpStream, mut to: TcpStream, delay: &Mutex<Duration>) {
    let mut buffer = vec![0; 1 << 20];
    while let Ok(size @ 1..) = from.read(&mut buffer) {
        let delay = *delay.lock();
        std::thread::sleep(delay);
        if to.write_all(&buffer[..size]).is_err() {
            break;
        }
    }
    let _ = to.shutdown(Shutdown::Both);
}
