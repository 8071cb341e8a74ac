//! The limit on a request's headers, which is the same in HTTP/1 and HTTP/2.

use axum::http::request::Parts;

/// The most bytes in the request line and the headers, as HTTP/1 writes them.
pub(super) const MAX_BYTES: usize = 64 << 10;

/// For each HTTP/1 request, hyper allocates two arrays with 32 bytes for each possible header, and touches only the
/// part that it uses. Up to 64 KiB, the allocator takes those from a free list. The number also bounds the parsed
/// headers, which take about 100 bytes each, however short they are.
pub(super) const MAX_COUNT: usize = 2000;

/// HTTP/2 counts 32 bytes more for each header and pseudo-header. This admits whatever is within the two limits above,
/// and leaves the rest to `is_exceeded`.
pub(super) const HTTP2_LIST_SIZE: u32 = (MAX_BYTES + 32 * (MAX_COUNT + 8)) as u32;

/// Measures an HTTP/2 request. In HTTP/1, hyper does that.
pub(super) fn is_exceeded(head: &Parts) -> bool {
    let target = head.uri.path_and_query().map_or(0, |target| target.as_str().len());
    let request_line = head.method.as_str().len() + " ".len() + target + " HTTP/1.1\r\n".len();
    let lines = head.headers.iter().map(|(name, value)| name.as_str().len() + value.len() + ": \r\n".len());
    head.headers.len() > MAX_COUNT || request_line + lines.sum::<usize>() + "\r\n".len() > MAX_BYTES
}
