//! The shortest text for each way in which some patterns and values can react to a text.
//!
//! Each matcher is a finite automaton whose state decides what its test will say of every continuation. So the
//! states of their product stand for all texts.

use std::collections::{BTreeSet, HashSet, VecDeque};

use crate::aperture::budget::{Budget, OverBudget};
use crate::aperture::spelling::fold;

/// About the bytes that one search may hold.
const MAX_BYTES: usize = 24 << 20;

const LOWER: &str = "abcdefghijklmnopqrstuvwxyz0123456789-_";
const IN_A_LOCAL_PART: &str = "abcdefghijklmnopqrstuvwxyz0123456789-_!#$%&'+=?^`{|}~";
const IN_A_HOST: &str = "abcdefghijklmnopqrstuvwxyz0123456789-_@:";
const IN_A_NAME: &str = "abcdefghijklmnopqrstuvwxyz0123456789-_@:ABCDEFGHIJKLMNOPQRSTUVWXYZ";

const LESS: u32 = u32::MAX;
const GREATER: u32 = u32::MAX - 1;
const FOUND: u32 = u32::MAX;

#[derive(Clone, Copy, PartialEq)]
pub enum Token {
    Char(char),
    /// Any run of characters.
    Star,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Relation {
    /// The pattern matches the text, whose `*` is a character like any other.
    Covers,
    /// Some text matches both.
    Overlaps,
    /// How the text, up to its first wildcard, sorts beside the value.
    Order,
    /// The value is an item of the text, which is a list.
    Item,
}

pub struct Matcher {
    pub tokens: Vec<Token>,
    pub relation: Relation,
    /// If given, a text that can no longer come out so is not followed.
    pub wanted: Option<bool>,
    pub ignores_case_of_host: bool,
}

type Positions = Vec<u32>;

impl Matcher {
    fn token(&self, at: u32) -> Option<Token> {
        self.tokens.get(at as usize).copied()
    }

    fn start(&self) -> Positions {
        if matches!(self.relation, Relation::Covers | Relation::Overlaps) {
            self.closed(vec![0])
        } else {
            vec![0]
        }
    }

    /// With the positions after stars. What lies before a star that was reached adds nothing.
    fn closed(&self, positions: Positions) -> Positions {
        let mut closed: Positions = Vec::with_capacity(positions.len() + 1);
        for mut at in positions {
            while self.token(at) == Some(Token::Star) && closed.first().is_none_or(|first| *first < at) {
                closed.clear();
                closed.push(at);
                at += 1;
            }
            if closed.last().is_none_or(|last| *last < at) {
                closed.push(at);
            }
        }
        closed
    }

    fn step(&self, state: &[u32], next: char, reading: Reading) -> Positions {
        let end = self.tokens.len() as u32;
        let is_next = |at| match self.token(at) {
            Some(Token::Char(own)) => own == next || reading.ignores_case && own.eq_ignore_ascii_case(&next),
            _ => false,
        };
        match (self.relation, state) {
            (Relation::Overlaps, &[first, ..]) if reading.is_wildcard => self.closed((first..=end).collect()),
            (Relation::Covers | Relation::Overlaps, _) => {
                let moved = |&at| {
                    if self.token(at) == Some(Token::Star) { Some(at) } else { is_next(at).then_some(at + 1) }
                };
                self.closed(state.iter().filter_map(moved).collect())
            }
            (Relation::Order, &[at]) if at < GREATER && reading.is_wildcard => vec![at, at],
            (Relation::Order, &[at]) if at < GREATER => match self.token(at) {
                Some(Token::Char(own)) if next < own => vec![LESS],
                _ if is_next(at) => vec![at + 1],
                _ => vec![GREATER],
            },
            (Relation::Order, _) | (Relation::Item, &[FOUND]) => state.to_vec(),
            (Relation::Item, _) if next == ',' => vec![if state == [end] { FOUND } else { 0 }],
            (Relation::Item, &[at]) if next.is_whitespace() && (at == 0 || at == end) => vec![at],
            (Relation::Item, &[at]) if is_next(at) => vec![at + 1],
            (Relation::Item, _) => Vec::new(),
        }
    }

    fn is_hopeless(&self, state: &[u32]) -> bool {
        let end = self.tokens.len() as u32;
        match (self.relation, self.wanted) {
            (Relation::Covers | Relation::Overlaps, Some(true)) => state.is_empty(),
            (Relation::Covers | Relation::Overlaps, Some(false)) => {
                state.first().is_some_and(|&at| at + 1 == end && self.token(at) == Some(Token::Star))
            }
            _ => false,
        }
    }
}

#[derive(Clone, Copy)]
struct Reading {
    is_wildcard: bool,
    ignores_case: bool,
}

/// The texts that a dimension can hold.
#[derive(Clone, Copy, PartialEq)]
pub enum Grammar {
    Email,
    /// `HOST/NAME`.
    Resource,
    Any {
        caseless: bool,
    },
}

/// Where a text stands in its grammar.
#[derive(Clone, Copy, Default, PartialEq, Eq, Hash)]
struct Place {
    /// Past the `@`, or past the host.
    in_second_half: bool,
    /// Of the label, or of the part between slashes.
    has_begun: bool,
    has_more_than_a_dot: bool,
    ends_in_a_dot: bool,
    has_star: bool,
}

impl Grammar {
    fn step(self, place: Place, next: char) -> Option<Place> {
        let Place { in_second_half, has_begun, has_more_than_a_dot, ends_in_a_dot, has_star } = place;
        let fresh = Place { in_second_half, has_star, ..Place::default() };
        let (inside, across) = (
            Place { has_begun: true, has_more_than_a_dot: true, ..fresh },
            Place { in_second_half: true, ..fresh },
        );
        match (self, next) {
            (Self::Any { .. }, _) => Some(Place { has_star: has_star || next == '*', ..inside }),
            (Self::Email, '.') => has_begun.then_some(fresh),
            (Self::Email, '@') => (has_begun && !in_second_half).then_some(across),
            (Self::Email, _) => {
                if in_second_half { LOWER } else { IN_A_LOCAL_PART }.contains(next).then_some(inside)
            }
            (Self::Resource, '.') => {
                (!ends_in_a_dot).then_some(Place { has_begun: true, ends_in_a_dot: true, ..place })
            }
            (Self::Resource, '/') => {
                (has_more_than_a_dot && (in_second_half || !ends_in_a_dot)).then_some(across)
            }
            (Self::Resource, '*') => in_second_half.then_some(Place { has_star: true, ..inside }),
            (Self::Resource, _) => {
                if in_second_half { IN_A_NAME } else { IN_A_HOST }.contains(next).then_some(inside)
            }
        }
    }

    fn is_whole(self, place: Place) -> bool {
        matches!(self, Self::Any { .. }) || place.in_second_half && place.has_more_than_a_dot
    }

    pub fn admits(self, text: &str) -> bool {
        text.chars()
            .try_fold(Place::default(), |place, next| self.step(place, next))
            .is_some_and(|end| self.is_whole(end))
    }

    /// The characters that the matchers name, and one for each set of others that they cannot tell apart.
    fn alphabet(self, matchers: &[Matcher]) -> Vec<char> {
        let tokens = matchers.iter().flat_map(|matcher| &matcher.tokens);
        let mut named = BTreeSet::from_iter(
            tokens.filter_map(|it| if let Token::Char(own) = it { Some(*own) } else { None }),
        );
        let has = |relation| matchers.iter().any(|matcher| matcher.relation == relation);
        let (special, zones): (&str, &[&str]) = match self {
            Self::Email => ("@.", &[LOWER, IN_A_LOCAL_PART]),
            Self::Resource => ("/.*", &[IN_A_HOST, IN_A_NAME]),
            Self::Any { .. } => (if has(Relation::Item) { ", *" } else { "*" }, &[]),
        };
        if self == Self::Resource {
            named.extend(named.clone().iter().map(char::to_ascii_lowercase));
        }
        named.extend(special.chars());
        let mut others =
            Vec::from_iter(zones.iter().filter_map(|zone| zone.chars().find(|it| !named.contains(it))));
        if let Self::Any { caseless } = self {
            let is_other = |it: &char| !named.contains(it) && (!caseless || fold(&it.to_string()).eq([*it]));
            let pick = |gap: std::ops::RangeInclusive<char>| {
                let readable = LOWER.chars().chain('!'..='~').filter(|it| gap.contains(it));
                readable.chain(gap.clone().filter(|it| !it.is_whitespace())).chain(gap.clone()).find(is_other)
            };
            let cuts = Vec::from_iter(
                ['\0']
                    .into_iter()
                    .chain(named.iter().copied().filter(|_| has(Relation::Order)))
                    .chain([char::MAX]),
            );
            others.extend(cuts.iter().zip(cuts.iter().skip(1)).filter_map(|(low, high)| pick(*low..=*high)));
        }
        let mut all = Vec::from_iter(others.into_iter().chain(named));
        all.sort_by_key(|it| (!it.is_ascii_alphanumeric(), it.is_control()));
        all
    }
}

/// Shows `visit` one text for each state, shortest first, until it gives `true`. `wildcard` asks for the texts
/// that hold one; otherwise a `*` is left out, unless it `can_hold_star` as a plain character.
pub struct Walk<'w> {
    pub matchers: &'w [Matcher],
    pub grammar: Grammar,
    pub is_wildcard: bool,
    pub can_hold_star: bool,
}

impl Walk<'_> {
    pub fn run(
        &self,
        budget: &Budget,
        mut visit: impl FnMut(&str) -> Result<bool, OverBudget>,
    ) -> Result<(), OverBudget> {
        budget.spend(100 + 4 * self.matchers.iter().map(|matcher| matcher.tokens.len()).sum::<usize>())?;
        let mut alphabet = self.grammar.alphabet(self.matchers);
        alphabet.retain(|next| *next != '*' || self.can_hold_star);
        let start = (Place::default(), Vec::from_iter(self.matchers.iter().map(Matcher::start)));
        let (mut seen, mut bytes) = (HashSet::from([start.clone()]), 0);
        let mut queue = VecDeque::from([(String::new(), start)]);
        while let Some((text, (place, states))) = queue.pop_front() {
            if self.grammar.is_whole(place) && (place.has_star || !self.is_wildcard) && visit(&text)? {
                break;
            }
            let size = states.iter().map(|state| 12 + state.len()).sum::<usize>();
            for &next in &alphabet {
                budget.spend(2)?;
                let Some(state) = self.step(place, &states, next) else { continue };
                let size = size.max(state.1.iter().map(|state| 12 + state.len()).sum());
                budget.spend(8 + size)?;
                if !seen.contains(&state) {
                    bytes += 200 + 8 * size + text.len();
                    budget.spend(if bytes > MAX_BYTES { usize::MAX } else { 20 + size + text.len() / 8 })?;
                    seen.insert(state.clone());
                    queue.push_back((format!("{text}{next}"), state));
                }
            }
        }
        Ok(())
    }

    fn step(&self, place: Place, states: &[Positions], next: char) -> Option<(Place, Vec<Positions>)> {
        let after = self.grammar.step(place, next)?;
        let step = |(matcher, state): (&Matcher, &Positions)| {
            // A pattern's capitals match a host's small letters, but overlap them only as they are.
            let in_host = self.grammar == Grammar::Resource && !place.in_second_half;
            let ignores_case =
                in_host && matcher.relation == Relation::Covers && matcher.ignores_case_of_host;
            let reading = Reading { is_wildcard: self.is_wildcard && next == '*', ignores_case };
            Some(matcher.step(state, next, reading)).filter(|state| !matcher.is_hopeless(state))
        };
        Some((after, self.matchers.iter().zip(states).map(step).collect::<Option<_>>()?))
    }
}
