//! Pairs up the rules that two policies share in the same order, as a diff does. Any such pairing keeps the comparison
//! sound; a larger one saves work.

use std::collections::HashMap;

use crate::aperture::syntax::Rule;

/// Returns a list for `one` and a list for `other`. Each gives, for every rule, its index in the other policy, or
/// `None` if the rule is not paired.
pub fn align(one: &[Rule], other: &[Rule]) -> [Vec<Option<usize>>; 2] {
    let start = one.iter().zip(other).take_while(|(a, b)| a == b).count();
    let from_the_end = one.iter().skip(start).rev().zip(other.iter().skip(start).rev());
    let end = from_the_end.take_while(|(a, b)| a == b).count();
    let middle = |rules: &[Rule]| {
        Vec::from_iter(rules.iter().map(Rule::to_string).enumerate().take(rules.len() - end).skip(start))
    };
    let indices: HashMap<String, usize> =
        middle(other).into_iter().rev().map(|(at, text)| (text, at)).collect();
    let equal = middle(one).into_iter().filter_map(|(at, text)| Some((at, *indices.get(&text)?)));

    let pairs = (0..start).map(|at| (at, at)).chain(longest_increasing(equal.collect()));
    let (mut of_one, mut of_other) = (vec![None; one.len()], vec![None; other.len()]);
    for (a, b) in pairs.chain((1..=end).map(|back| (one.len() - back, other.len() - back))) {
        if let (Some(of_a), Some(of_b)) = (of_one.get_mut(a), of_other.get_mut(b)) {
            (*of_a, *of_b) = (Some(b), Some(a));
        }
    }
    [of_one, of_other]
}

/// Returns a longest subsequence of `pairs` whose second indices strictly increase, in reverse order.
fn longest_increasing(pairs: Vec<(usize, usize)>) -> Vec<(usize, usize)> {
    // `lowest[n]` is the lowest index that ends a subsequence of length `n + 1`. `lengths[i]` is the length of the
    // longest subsequence that ends with pair `i`.
    let (mut lowest, mut lengths) = (Vec::new(), Vec::new());
    for &(_, index) in &pairs {
        let length = lowest.partition_point(|last| *last < index);
        match lowest.get_mut(length) {
            Some(last) => *last = index,
            None => lowest.push(index),
        }
        lengths.push(length + 1);
    }
    let mut run = Vec::new();
    for (pair, length) in pairs.into_iter().zip(lengths).rev() {
        if length + run.len() == lowest.len() {
            run.push(pair);
        }
    }
    run
}
