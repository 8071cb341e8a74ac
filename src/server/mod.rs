//! From a socket to a request, and back: TLS, time-outs, limits, middleware and metrics. It knows
//! no route: those come as a [`Router`].

mod access_log;
mod api_key;
mod body;
mod compression;
mod connection;
mod connection_info;
mod forwarded;
mod header_limit;
mod idle_timeout;
mod listener;
mod memory_budget;
mod metrics;
mod middleware;
mod origin;
mod proxy_protocol;
mod rate_limit;
mod remote;
mod request_limit;
mod router;
mod streaming;

pub use connection_info::ConnectionInfo;
pub use listener::{bind, serve, serve_plain};
pub use metrics::Metrics;
pub use middleware::Server;
pub use origin::host;
pub use rate_limit::{RateLimits, subscriber};
pub use router::{CountsAsFailure, KeyUse, Route, Router};
