//! Which rules two policies share, in the same order. Any such pairing is sound; a larger one saves work.

use std::collections::HashMap;

use crate::aperture::syntax::Rule;

/// For each rule of each policy, its place in the other.
pub fn align(one: &[Rule], other: &[Rule]) -> [Vec<Option<usize>>; 2] {
    let start = one.iter().zip(other).take_while(|(a, b)| a == b).count();
    let from_the_end = one.iter().skip(start).rev().zip(other.iter().skip(start).rev());
    let end = from_the_end.take_while(|(a, b)| a == b).count();
    let middle = |rules: &[Rule]| {
        Vec::from_iter(rules.iter().map(Rule::to_string).enumerate().take(rules.len() - end).skip(start))
    };
    let places: HashMap<String, usize> =
        middle(other).into_iter().rev().map(|(at, text)| (text, at)).collect();
    let equal = middle(one).into_iter().filter_map(|(at, text)| Some((at, *places.get(&text)?)));

    let pairs = (0..start).map(|at| (at, at)).chain(longest_in_order(equal.collect()));
    let (mut of_one, mut of_other) = (vec![None; one.len()], vec![None; other.len()]);
    for (a, b) in pairs.chain((1..=end).map(|back| (one.len() - back, other.len() - back))) {
        if let (Some(of_a), Some(of_b)) = (of_one.get_mut(a), of_other.get_mut(b)) {
            (*of_a, *of_b) = (Some(b), Some(a));
        }
    }
    [of_one, of_other]
}

/// The most pairs whose second places rise.
fn longest_in_order(pairs: Vec<(usize, usize)>) -> Vec<(usize, usize)> {
    // For each length, the lowest last place of a run that long; and for each pair, the longest run that it ends.
    let (mut lowest, mut lengths) = (Vec::new(), Vec::new());
    for &(_, place) in &pairs {
        let length = lowest.partition_point(|last| *last < place);
        match lowest.get_mut(length) {
            Some(last) => *last = place,
            None => lowest.push(place),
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
