//! A cache that is bounded by the memory of what it holds.

use std::hash::Hash;

use quick_cache::sync::{Cache, DefaultLifecycle};
use quick_cache::{DefaultHashBuilder, OptionsBuilder, Weighter};

/// About how many bytes the cache's own lists and table take for each item.
const BYTES_PER_ITEM: usize = 24;

/// The part of a cache that is kept for what is used often. No larger item is cached at all.
pub const USUAL_HOT_SHARE: f64 = 0.5;

pub struct ByHeapSize<K, V>(fn(&K, &V) -> usize);

impl<K, V> Clone for ByHeapSize<K, V> {
    fn clone(&self) -> Self {
        Self(self.0)
    }
}

impl<K, V> Weighter<K, V> for ByHeapSize<K, V> {
    fn weight(&self, key: &K, value: &V) -> u64 {
        ((self.0)(key, value) + size_of::<(K, V)>() + BYTES_PER_ITEM) as u64
    }
}

pub type SizedCache<K, V> = Cache<K, V, ByHeapSize<K, V>>;

/// Makes a cache of about `bytes` bytes. `heap_size` says about how many bytes an item holds on the heap.
pub fn sized<K: Eq + Hash, V: Clone>(bytes: usize, heap_size: fn(&K, &V) -> usize) -> SizedCache<K, V> {
    sized_with(bytes, USUAL_HOT_SHARE, heap_size)
}

/// Makes room for as many items as the cache can hold, if each holds `heap_size` bytes on the heap.
pub fn reserve<K: Eq + Hash, V: Clone>(cache: &SizedCache<K, V>, heap_size: usize) {
    cache.reserve(cache.capacity() as usize / (heap_size + size_of::<(K, V)>() + BYTES_PER_ITEM));
}

#[expect(clippy::expect_used, reason = "building fails only when a capacity is left out")]
pub fn sized_with<K: Eq + Hash, V: Clone>(
    bytes: usize,
    hot_share: f64,
    heap_size: fn(&K, &V) -> usize,
) -> SizedCache<K, V> {
    let options = OptionsBuilder::new()
        // An item must fit in one shard.
        .shards(1)
        .hot_allocation(hot_share)
        // A ghost is the memory of an evicted key. It takes a whole item's place, and only serves to fill the hot part.
        .ghost_allocation(hot_share)
        .estimated_items_capacity(16_384)
        .weight_capacity(bytes as u64)
        .build()
        .expect("both capacities are given");
    Cache::with_options(
        options,
        ByHeapSize(heap_size),
        DefaultHashBuilder::default(),
        DefaultLifecycle::default(),
    )
}
