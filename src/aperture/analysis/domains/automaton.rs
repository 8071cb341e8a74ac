//! Enumerates the shortest text for each combination of results that some patterns and values can give.
//!
//! Each matcher is a finite automaton. Its state after a text determines its test's result for that text and for every
//! continuation of it. Two texts that reach the same state in the product of all the matchers therefore cannot be told
//! apart, and one text for each state stands for all texts.

use std::collections::{BTreeSet, HashSet, VecDeque};

use crate::aperture::budget::{Budget, OverBudget};
use crate::aperture::spelling::fold;

/// Roughly how many bytes of memory one search may hold.
const MAX_BYTES: usize = 24 << 20;

const LOWER: &str = "abcdefghijklmnopqrstuvwxyz0123456789-_";
const IN_A_LOCAL_PART: &str = "abcdefghijklmnopqrstuvwxyz0123456789-_!#$%&'+=?^`{|}~";
const IN_A_HOST: &str = "abcdefghijklmnopqrstuvwxyz0123456789-_@:";
const IN_A_NAME: &str = "abcdefghijklmnopqrstuvwxyz0123456789-_@:ABCDEFGHIJKLMNOPQRSTUVWXYZ";

// Final states, which lie beyond any position in a value. An `Order` matcher ends in `LESS` or `GREATER` once the order
// is settled, and an `Item` matcher in `FOUND` once it has read the item.
const LESS: u32 = u32::MAX;
const GREATER: u32 = u32::MAX - 1;
const FOUND: u32 = u32::MAX;

#[derive(Clone, Copy, PartialEq)]
pub enum Token {
    Char(char),
    /// Any run of characters.
    Star,
}

/// What a matcher tracks about the text and its own pattern or value.
#[derive(Clone, Copy, PartialEq)]
pub enum Relation {
    /// The pattern matches the text, whose `*` is a character like any other.
    Covers,
    /// Some text matches both the pattern and the text, which may be a wildcard.
    Overlaps,
    /// How the text, up to its first wildcard, sorts against the value.
    Order,
    /// The value is an item of the text, which is a comma-separated list.
    Item,
}

pub struct Matcher {
    pub tokens: Vec<Token>,
    pub relation: Relation,
    /// The result that the matcher must give, if that is fixed. A text that cannot lead to it is not extended.
    pub wanted: Option<bool>,
    pub ignores_case_of_host: bool,
}

/// A matcher's state: the positions in its tokens that the text so far can have reached, in ascending order.
type Positions = Vec<u32>;

impl Matcher {
    fn token(&self, at: u32) -> Option<Token> {
        self.tokens.get(at as usize).copied()
    }

    fn start(&self) -> Positions {
        if matches!(self.relation, Relation::Covers | Relation::Overlaps) {
            self.closure(vec![0])
        } else {
            vec![0]
        }
    }

    /// Adds the position after each star, since a star can match nothing. Drops the positions before the last star that
    /// was reached, since that star matches whatever they would.
    fn closure(&self, positions: Positions) -> Positions {
        let mut closure: Positions = Vec::with_capacity(positions.len() + 1);
        for mut at in positions {
            while self.token(at) == Some(Token::Star) && closure.first().is_none_or(|first| *first < at) {
                closure.clear();
                closure.push(at);
                at += 1;
            }
            if closure.last().is_none_or(|last| *last < at) {
                closure.push(at);
            }
        }
        closure
    }

    fn step(&self, state: &[u32], next: char, mode: CharMode) -> Positions {
        let end = self.tokens.len() as u32;
        let is_next = |at| match self.token(at) {
            Some(Token::Char(own)) => own == next || mode.ignores_case && own.eq_ignore_ascii_case(&next),
            _ => false,
        };
        match (self.relation, state) {
            (Relation::Overlaps, &[first, ..]) if mode.is_wildcard => self.closure((first..=end).collect()),
            (Relation::Covers | Relation::Overlaps, _) => {
                let moved = |&at| {
                    if self.token(at) == Some(Token::Star) { Some(at) } else { is_next(at).then_some(at + 1) }
                };
                self.closure(state.iter().filter_map(moved).collect())
            }
            (Relation::Order, &[at]) if at < GREATER && mode.is_wildcard => vec![at, at],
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

    /// Whether no continuation of the text can give the wanted result.
    fn is_dead(&self, state: &[u32]) -> bool {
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

/// How a matcher is to read the next character: as a wildcard or not, and with or without regard to case.
#[derive(Clone, Copy)]
struct CharMode {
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

/// The state of a [`Grammar`] after reading some text.
#[derive(Clone, Copy, Default, PartialEq, Eq, Hash)]
struct GrammarState {
    /// Whether the text is past the `@` of an address, or past the host of a resource.
    in_second_half: bool,
    /// This field and the next two describe the current label of an address, or the current segment between slashes.
    has_begun: bool,
    has_more_than_a_dot: bool,
    ends_in_a_dot: bool,
    has_star: bool,
}

impl Grammar {
    fn step(self, syntax: GrammarState, next: char) -> Option<GrammarState> {
        let GrammarState { in_second_half, has_begun, has_more_than_a_dot, ends_in_a_dot, has_star } = syntax;
        let fresh = GrammarState { in_second_half, has_star, ..GrammarState::default() };
        let (inside, across) = (
            GrammarState { has_begun: true, has_more_than_a_dot: true, ..fresh },
            GrammarState { in_second_half: true, ..fresh },
        );
        match (self, next) {
            (Self::Any { .. }, _) => Some(GrammarState { has_star: has_star || next == '*', ..inside }),
            (Self::Email, '.') => has_begun.then_some(fresh),
            (Self::Email, '@') => (has_begun && !in_second_half).then_some(across),
            (Self::Email, _) => {
                if in_second_half { LOWER } else { IN_A_LOCAL_PART }.contains(next).then_some(inside)
            }
            (Self::Resource, '.') => {
                (!ends_in_a_dot).then_some(GrammarState { has_begun: true, ends_in_a_dot: true, ..syntax })
            }
            (Self::Resource, '/') => {
                (has_more_than_a_dot && (in_second_half || !ends_in_a_dot)).then_some(across)
            }
            (Self::Resource, '*') => in_second_half.then_some(GrammarState { has_star: true, ..inside }),
            (Self::Resource, _) => {
                if in_second_half { IN_A_NAME } else { IN_A_HOST }.contains(next).then_some(inside)
            }
        }
    }

    fn is_accepting(self, syntax: GrammarState) -> bool {
        matches!(self, Self::Any { .. }) || syntax.in_second_half && syntax.has_more_than_a_dot
    }

    pub fn accepts(self, text: &str) -> bool {
        text.chars()
            .try_fold(GrammarState::default(), |syntax, next| self.step(syntax, next))
            .is_some_and(|end| self.is_accepting(end))
    }

    /// Returns the characters that the matchers name, and one representative of each class of other characters that
    /// they cannot tell apart. The most readable come first.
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

/// A state of the grammar, together with a state of each matcher.
type ProductState = (GrammarState, Vec<Positions>);

/// A breadth-first search of the product of the matchers and the grammar.
pub struct ProductWalk<'w> {
    pub matchers: &'w [Matcher],
    pub grammar: Grammar,
    /// Whether `*` is a wildcard. If so, only texts that contain one are visited.
    pub is_wildcard: bool,
    /// Whether a text may contain `*` at all, as a wildcard or as a plain character.
    pub can_hold_star: bool,
}

impl ProductWalk<'_> {
    /// Calls `visit` with one text for each state, shortest first, until it returns `true`.
    pub fn run(
        &self,
        budget: &Budget,
        mut visit: impl FnMut(&str) -> Result<bool, OverBudget>,
    ) -> Result<(), OverBudget> {
        budget.spend(100 + 4 * self.matchers.iter().map(|matcher| matcher.tokens.len()).sum::<usize>())?;
        let mut alphabet = self.grammar.alphabet(self.matchers);
        alphabet.retain(|next| *next != '*' || self.can_hold_star);
        let start = (GrammarState::default(), Vec::from_iter(self.matchers.iter().map(Matcher::start)));
        let (mut seen, mut bytes) = (HashSet::from([start.clone()]), 0);
        let mut queue = VecDeque::from([(String::new(), start)]);
        while let Some((text, (syntax, states))) = queue.pop_front() {
            if self.grammar.is_accepting(syntax) && (syntax.has_star || !self.is_wildcard) && visit(&text)? {
                break;
            }
            let size = states.iter().map(|state| 12 + state.len()).sum::<usize>();
            for &next in &alphabet {
                budget.spend(2)?;
                let Some(state) = self.step(syntax, &states, next) else { continue };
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

    fn step(&self, syntax: GrammarState, states: &[Positions], next: char) -> Option<ProductState> {
        let after = self.grammar.step(syntax, next)?;
        let step = |(matcher, state): (&Matcher, &Positions)| {
            // As in the evaluator, a pattern ignores a host's case when it must cover the text, but not when it need
            // only overlap it.
            let in_host = self.grammar == Grammar::Resource && !syntax.in_second_half;
            let ignores_case =
                in_host && matcher.relation == Relation::Covers && matcher.ignores_case_of_host;
            let mode = CharMode { is_wildcard: self.is_wildcard && next == '*', ignores_case };
            Some(matcher.step(state, next, mode)).filter(|state| !matcher.is_dead(state))
        };
        Some((after, self.matchers.iter().zip(states).map(step).collect::<Option<_>>()?))
    }
}
