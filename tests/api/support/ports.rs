//! Ports that no other test takes, even while their server is down.
//!
//! They lie below the range of outgoing connections. A process reserves a block of them by
//! listening on its first port, so several runs can share a machine.

use std::net::{Ipv4Addr, TcpListener};
use std::ops::Range;

use parking_lot::Mutex;

const PORTS: Range<u16> = 10_000..20_000;

const BLOCK: u16 = 50;

static RESERVED: Mutex<Vec<(TcpListener, Range<u16>)>> = Mutex::new(Vec::new());

pub fn free_port() -> u16 {
    let listen = |port| TcpListener::bind((Ipv4Addr::LOCALHOST, port)).ok();
    // Not tried by listening: a child forked at that moment would hold the port for a while.
    let unused = |port: &u16| std::net::TcpStream::connect((Ipv4Addr::LOCALHOST, *port)).is_err();
    let mut reserved = RESERVED.lock();
    loop {
        if let Some(port) = reserved.last_mut().and_then(|(_, left)| left.find(unused)) {
            return port;
        }
        let block =
            PORTS.step_by(BLOCK.into()).find_map(|first| Some((listen(first)?, first + 1..first + BLOCK)));
        reserved.push(block.expect("a free block of ports"));
    }
}
