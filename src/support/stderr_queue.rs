//! Standard error behind a bounded queue, so that a reader who stops reading blocks only one thread of its own.

use std::io::{self, Write};
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};
use std::time::{Duration, Instant};

use parking_lot::{Condvar, Mutex};
use rustix::fs::{FileType, fstat};
use rustix::io::Errno;

/// The most bytes that wait. The thread may hold as many again, which it is writing.
const MAX_QUEUED_BYTES: usize = 1 << 20;

/// A pipe takes this much in one piece, so lines stay whole even if other processes write to it too.
const ATOMIC_BYTES: usize = 4096;

/// A reader who takes nothing for this long is not waited for.
const PATIENCE: Duration = Duration::from_secs(1);

static IS_STARTED: AtomicBool = AtomicBool::new(false);
static DROPPED: AtomicU64 = AtomicU64::new(0);
static QUEUE: Mutex<Queue> = Mutex::new(Queue { lines: Vec::new(), dropped: 0, is_writing: false });
static HAS_WORK: Condvar = Condvar::new();
static HAS_WRITTEN: Condvar = Condvar::new();

struct Queue {
    lines: Vec<u8>,
    /// How many lines were dropped after those in `lines`.
    dropped: u64,
    is_writing: bool,
}

impl Queue {
    fn is_empty(&self) -> bool {
        self.lines.is_empty() && self.dropped == 0
    }
}

/// Writes to standard error: directly until `start` is called, and through the queue from then on. Each write must be
/// whole lines.
pub struct Stderr;

impl Write for Stderr {
    fn write(&mut self, lines: &[u8]) -> io::Result<usize> {
        if !IS_STARTED.load(Relaxed) {
            let written = io::stderr().write_all(lines);
            return written.map(|()| lines.len()).inspect_err(|_| _ = count_dropped(lines));
        }
        let mut queue = QUEUE.lock();
        if queue.lines.len() + lines.len() <= MAX_QUEUED_BYTES {
            queue.lines.extend_from_slice(lines);
        } else {
            queue.dropped += count_dropped(lines);
        }
        drop(queue);
        HAS_WORK.notify_one();
        Ok(lines.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

/// Starts the queue. `notice` words the line that says how many lines were dropped.
///
/// A regular file gets no queue: it has no reader to wait for, and a line that is written at once survives a crash.
pub fn start(notice: fn(u64) -> String) -> io::Result<()> {
    if !fstat(io::stderr()).is_ok_and(|file| FileType::from_raw_mode(file.st_mode).is_file()) {
        std::thread::Builder::new().name("stderr".into()).spawn(move || keep_writing(notice))?;
        IS_STARTED.store(true, Relaxed);
    }
    Ok(())
}

/// How many lines this process has dropped.
pub fn dropped_lines() -> u64 {
    DROPPED.load(Relaxed)
}

/// Waits until the queue is written, the reader stops reading, or `at_most` has passed.
pub fn drain(at_most: Duration) {
    let (deadline, mut queue) = (Instant::now() + at_most, QUEUE.lock());
    while (queue.is_writing || !queue.is_empty())
        && Instant::now() < deadline
        && !HAS_WRITTEN.wait_until(&mut queue, deadline.min(Instant::now() + PATIENCE)).timed_out()
    {}
}

fn keep_writing(notice: fn(u64) -> String) {
    let mut unreported = 0;
    loop {
        let mut queue = QUEUE.lock();
        queue.is_writing = false;
        HAS_WRITTEN.notify_all();
        HAS_WORK.wait_while(&mut queue, |queue| queue.is_empty());
        queue.is_writing = true;
        let lines = std::mem::take(&mut queue.lines);
        unreported += std::mem::take(&mut queue.dropped);
        drop(queue);

        unreported += count_dropped(write_lines(&lines));
        if unreported > 0 && write_lines(notice(unreported).as_bytes()).is_empty() {
            unreported = 0;
        }
    }
}

/// Writes until an error, such as a closed pipe, and returns what is left. It does not take the standard library's lock
/// on standard error, since it may block for ever.
fn write_lines(mut lines: &[u8]) -> &[u8] {
    while !lines.is_empty() {
        let piece = lines.get(..ATOMIC_BYTES).unwrap_or(lines);
        let whole_lines = piece.iter().rposition(|byte| *byte == b'\n').and_then(|end| piece.get(..=end));
        match rustix::io::write(io::stderr(), whole_lines.unwrap_or(piece)) {
            Ok(written @ 1..) => {
                lines = lines.get(written..).unwrap_or_default();
                HAS_WRITTEN.notify_all();
            }
            Err(Errno::INTR) => {}
            // Another process may have made the stream non-blocking.
            Err(Errno::AGAIN) => std::thread::sleep(Duration::from_millis(5)),
            Ok(0) | Err(_) => break,
        }
    }
    lines
}

fn count_dropped(lines: &[u8]) -> u64 {
    let count = lines.iter().filter(|byte| **byte == b'\n').count() as u64;
    DROPPED.fetch_add(count, Relaxed);
    count
}
