//! Feeds a parser seeded mutations of good inputs, and fails on a panic, a hang or runaway memory.
//!
//! `FUZZ_CASES=100000 cargo test --lib fuzz` runs longer, and `FUZZ_SEED` gives other inputs.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::mpsc::{self, RecvTimeoutError};
use std::time::Duration;

use base64::prelude::*;
use rand::prelude::*;

const MAX_INPUT_BYTES: usize = 256 << 10;

/// Far above what any input takes, so that only a hang reaches it.
const HANG: Duration = Duration::from_secs(60);

/// A parser may hold this much at once, and this many times its input.
const BASE_MEMORY: u64 = 32 << 20;
const MEMORY_PER_BYTE: u64 = 200;

/// Calls `parse` on mutations of the `good` inputs. `pieces` are words of the format, which are inserted at random.
/// `parse` may make assertions of its own.
pub fn run(good: &[impl AsRef<[u8]>], pieces: &[&str], parse: impl Fn(&[u8]) + Sync) {
    let setting = |name, default| std::env::var(name).map_or(default, |text| text.parse().unwrap());
    let mut random = StdRng::seed_from_u64(setting("FUZZ_SEED", 2027));
    let (inputs, outcomes) = (mpsc::channel::<Vec<u8>>(), mpsc::channel());
    std::thread::scope(|scope| {
        let ((send_input, next_input), (send_outcome, next_outcome), parse) = (inputs, outcomes, &parse);
        scope.spawn(move || {
            for input in next_input {
                let mut has_panicked = false;
                let memory = allocation_counter::measure(|| {
                    has_panicked = catch_unwind(AssertUnwindSafe(|| parse(&input))).is_err();
                });
                send_outcome.send((has_panicked, memory.bytes_max)).unwrap();
            }
        });
        for case in 0..setting("FUZZ_CASES", 2000) {
            let mut input = good.choose(&mut random).unwrap().as_ref().to_vec();
            for _ in 0..*[1, 1, 2, 3, 8].choose(&mut random).unwrap() {
                let other = good.choose(&mut random).unwrap().as_ref();
                mutate(&mut input, other, pieces, &mut random);
            }
            let shown = || format!("case {case}, in Base64: {}", BASE64_STANDARD.encode(&input));
            send_input.send(input.clone()).unwrap();
            let outcome = next_outcome.recv_timeout(HANG);
            if outcome == Err(RecvTimeoutError::Timeout) {
                // The test harness holds back what a test prints until it ends, and a thread cannot be stopped.
                let _ = std::io::Write::write_all(
                    &mut std::io::stderr(),
                    format!("a hang at {}\n", shown()).as_bytes(),
                );
                std::process::abort();
            }
            let (has_panicked, bytes) = outcome.unwrap();
            assert!(!has_panicked, "a panic at {}", shown());
            assert!(
                bytes <= BASE_MEMORY + MEMORY_PER_BYTE * input.len() as u64,
                "{bytes} bytes at {}",
                shown()
            );
        }
    });
}

fn mutate(input: &mut Vec<u8>, other: &[u8], pieces: &[&str], random: &mut StdRng) {
    let start = random.random_range(0..=input.len());
    let end = input.len().min(start + *[0, 1, 1, 2, 4, 16, 256].choose(random).unwrap());
    let piece = pieces.choose(random).map_or(&b"\0"[..], |piece| piece.as_bytes());
    let from = random.random_range(0..=other.len());
    let replacement = match random.random_range(0..16) {
        0..3 => input[start..end].iter().map(|byte| byte ^ (1 << random.random_range(0..8))).collect(),
        3..5 => (start..end).map(|_| *[0, 1, 0x30, 0x7f, 0x80, 0x84, 0xff].choose(random).unwrap()).collect(),
        5..7 => Vec::new(),
        7..11 => piece.to_vec(),
        11 | 12 => other[from..other.len().min(from + random.random_range(1..2000))].to_vec(),
        13 => input[start..end].repeat(random.random_range(2..300)),
        14 => piece.repeat(random.random_range(2..3000)),
        _ => return input.truncate(start),
    };
    input.splice(start..end, replacement);
    input.truncate(MAX_INPUT_BYTES);
}

#[test]
fn a_panic_and_runaway_memory_are_both_caught() {
    let fails = |parse: fn(&[u8])| catch_unwind(|| run(&["a"], &["b"], parse)).is_err();
    assert!(fails(|input| assert_ne!(input, b"b")));
    assert!(fails(|_| drop(std::hint::black_box(vec![0_u8; 128 << 20]))));
    assert!(!fails(|_| ()));
}
