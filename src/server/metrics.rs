//! What a node counts. Every label comes from a fixed set.

use std::hash::{Hash, Hasher};
use std::sync::Arc;
use std::time::Duration;

use prometheus_client::encoding::EncodeLabelSet;
use prometheus_client::metrics::counter::Counter;
use prometheus_client::metrics::family::Family;
use prometheus_client::metrics::gauge::Gauge;
use prometheus_client::metrics::histogram::{Histogram, exponential_buckets};
use prometheus_client::registry::Registry;

#[derive(Clone, Debug, PartialEq, Eq, EncodeLabelSet)]
struct RequestLabels {
    route: Arc<str>,
    status: u16,
}

/// Hashes only the route's length and the status. That is cheap, and good enough: there are few label sets, and each
/// request looks its own up twice.
impl Hash for RequestLabels {
    fn hash<H: Hasher>(&self, state: &mut H) {
        state.write_usize(self.route.len() << 16 | usize::from(self.status));
    }
}

type CountsBy = Family<[(&'static str, &'static str); 1], Counter>;

pub struct Metrics {
    requests: Family<RequestLabels, Counter>,
    latency: Family<RequestLabels, Histogram>,
    decisions: CountsBy,
    handshake_failures: CountsBy,
    pub connections: Gauge,
}

impl Default for Metrics {
    fn default() -> Self {
        Self {
            requests: Family::default(),
            latency: Family::new_with_constructor(|| Histogram::new(exponential_buckets(0.00025, 2.0, 16))),
            decisions: Family::default(),
            handshake_failures: Family::default(),
            connections: Gauge::default(),
        }
    }
}

impl Metrics {
    pub fn count_request(&self, route: &Arc<str>, status: u16, took: Duration) {
        let labels = RequestLabels { route: route.clone(), status };
        self.requests.get_or_create(&labels).inc();
        self.latency.get_or_create(&labels).observe(took.as_secs_f64());
    }

    pub fn count_decision(&self, decision: &'static str) {
        self.decisions.get_or_create(&[("decision", decision)]).inc();
    }

    pub fn count_handshake_failure(&self, cause: &'static str) {
        self.handshake_failures.get_or_create(&[("cause", cause)]).inc();
    }

    /// A new registry with these metrics. A scrape adds to it the values that it measures at that moment.
    pub fn registry(&self) -> Registry {
        let (latency, failed) = (self.latency.clone(), self.handshake_failures.clone());
        let mut registry = Registry::with_prefix("dx_auth");
        registry.register("requests", "Requests answered", self.requests.clone());
        registry.register("request_duration_seconds", "Time from a request's headers to its reply", latency);
        registry.register("decisions", "Token requests decided", self.decisions.clone());

        registry.register("handshake_failures", "Connections that got no identity, or no handshake", failed);
        registry.register("connections", "Open connections", self.connections.clone());
        registry
    }
}
