//! A cache that is bounded by the memory of its values.

use std::hash::Hash;

use quick_cache::sync::{Cache, DefaultLifecycle};
use quick_cache::{DefaultHashBuilder, OptionsBuilder, Weighter};

pub trait Weigh {
    /// About how many bytes this holds.
    fn weight(&self) -> usize;
}

#[derive(Clone)]
pub struct ByWeight;

impl<K, V: Weigh> Weighter<K, V> for ByWeight {
    fn weight(&self, _key: &K, value: &V) -> u64 {
        (value.weight() + size_of::<(K, V)>()) as u64
    }
}

pub type WeighedCache<K, V> = Cache<K, V, ByWeight>;

/// A value is kept only if it fits in one of the `shards`, which part `bytes` among them.
#[expect(clippy::expect_used, reason = "building fails only when a capacity is left out")]
pub fn weighed<K: Eq + Hash, V: Weigh + Clone>(bytes: usize, shards: usize) -> WeighedCache<K, V> {
    let options = OptionsBuilder::new()
        .shards(shards)
        .estimated_items_capacity(16_384)
        .weight_capacity(bytes as u64)
        .build()
        .expect("both capacities are given");
    Cache::with_options(options, ByWeight, DefaultHashBuilder::default(), DefaultLifecycle::default())
}
