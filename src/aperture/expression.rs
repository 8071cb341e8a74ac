//! Regular expressions, whose compiled size is bounded and whose matching takes linear time.

use std::collections::{HashMap, HashSet, VecDeque};
use std::fmt;

use regex_automata::hybrid::LazyStateID;
use regex_automata::hybrid::dfa::{Cache, DFA};
use regex_automata::nfa::thompson::pikevm::PikeVM;
use regex_automata::nfa::thompson::{self, NFA, State, Transition, WhichCaptures};
use regex_automata::util::primitives::StateID;
use regex_automata::util::{start, syntax};
use regex_automata::{Anchored, MatchKind};
use serde::{Deserialize, Serialize};

use super::budget::{Budget, OverBudget};
use super::spelling::{decode_api_pattern, nfc};
use super::truth::Truth;

const MAX_COMPILED_BYTES: usize = 1 << 20;
/// How many DFA transitions [`Expression::search_wildcard`] follows before it gives up and answers `PARTLY`.
const MAX_STEPS: usize = 20_000;

/// A regular expression as it was written, with what else is needed to compile it.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct RegexSource {
    pub pattern: String,
    pub flags: String,
    /// Whether the tested value ignores case, in which case the expression does too, whatever its flags say.
    pub caseless: bool,
    /// Whether the expression tests `api`. If so, its percent codes are decoded, as the api's are.
    pub is_for_api: bool,
}

/// A compiled regular expression. It keeps no cache between searches, so [`Expression::weight`] covers all its memory.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(try_from = "RegexSource")]
pub struct Expression {
    written: RegexSource,
    #[serde(skip)]
    matcher: PikeVM,
    #[serde(skip)]
    has_percent_codes: bool,
}

impl TryFrom<RegexSource> for Expression {
    type Error = String;

    fn try_from(written: RegexSource) -> Result<Self, String> {
        let has = |flag| written.flags.contains(flag);
        let syntax = syntax::Config::new()
            .case_insensitive(written.caseless || has('i'))
            .multi_line(has('m'))
            .dot_matches_new_line(has('s'));
        let limits = thompson::Config::new()
            .nfa_size_limit(Some(MAX_COMPILED_BYTES))
            .which_captures(WhichCaptures::None);
        let dot = if written.pattern.starts_with('*') { "." } else { "" };
        let pattern = format!("{dot}{}", nfc(&written.pattern));
        let pattern = if written.is_for_api { decode_api_pattern(&pattern) } else { pattern };
        let parsed = syntax::parse_with(&pattern, &syntax).map_err(|error| {
            error.to_string().lines().last().unwrap_or_default().trim_start_matches("error: ").to_owned()
        })?;
        let matcher = NFA::compiler()
            .configure(limits)
            .build_from_hir(&parsed)
            .and_then(PikeVM::new_from_nfa)
            .map_err(|_| "it compiles to more than 1 MiB; use fewer or shorter repetitions")?;
        Ok(Self { has_percent_codes: written.is_for_api && pattern.contains('%'), written, matcher })
    }
}

impl PartialEq for Expression {
    fn eq(&self, other: &Self) -> bool {
        self.written == other.written
    }
}

impl fmt::Display for Expression {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "/{}/{}", self.written.pattern, self.written.flags)
    }
}

impl Expression {
    pub fn weight(&self) -> usize {
        size_of::<Self>() + self.written.pattern.len() + self.matcher.get_nfa().memory_usage()
    }

    /// Whether the expression matches anywhere in `text`.
    pub fn search(&self, text: &str, budget: &Budget) -> Result<Truth, OverBudget> {
        budget.spend((4 + text.len()).saturating_mul(8 + self.states() / 8))?;
        Ok(self.matcher.is_match(&mut self.matcher.create_cache(), &*nfc(text)).into())
    }

    /// Guesses a `*` pattern for some texts that the expression matches. The guess is good only for simple expressions.
    pub fn guess_pattern(&self) -> String {
        let first = self.written.pattern.split('|').next().unwrap_or_default();
        let text = first.replace(".*", "*").replace(".+", "*").replace("\\d", "1").replace("\\w", "a");
        let text =
            format!("*{text}*").replace("*^", "").replace("$*", "").replace(['\\', '(', ')', '+', '?'], "");
        if self.written.caseless { text.to_lowercase() } else { text }
    }

    /// Returns one of the shortest texts that the expression matches, made of letters where possible. Assertions such
    /// as `^` and `\b` are ignored.
    pub fn shortest_match(&self) -> Option<String> {
        let nfa = self.matcher.get_nfa();
        let mut came_from = HashMap::from([(nfa.start_anchored(), None)]);
        let mut queue = VecDeque::from([nfa.start_anchored()]);
        while let Some(at) = queue.pop_front() {
            let readable = |it: &Transition| {
                let mut bytes = (b'a'..=b'z').chain(b'0'..=b'9').chain(b'!'..=b'~');
                (it.next, bytes.find(|byte| it.matches_byte(*byte)).or(Some(it.start)))
            };
            let mut steps: Vec<(StateID, Option<u8>)> = match nfa.state(at) {
                State::Match { .. } => {
                    let path =
                        std::iter::successors(*came_from.get(&at)?, |(before, _)| *came_from.get(before)?);
                    let mut bytes = Vec::from_iter(path.filter_map(|(_, byte)| byte));
                    bytes.reverse();
                    return String::from_utf8(bytes).ok();
                }
                State::ByteRange { trans } => vec![readable(trans)],
                State::Sparse(sparse) => sparse.transitions.iter().map(readable).collect(),
                State::Union { alternates } => alternates.iter().map(|next| (*next, None)).collect(),
                State::BinaryUnion { alt1, alt2 } => vec![(*alt1, None), (*alt2, None)],
                State::Look { next, .. } | State::Capture { next, .. } => vec![(*next, None)],
                State::Dense(_) | State::Fail => Vec::new(),
            };
            steps.sort_by_key(|(_, byte)| byte.map(|it| (!it.is_ascii_lowercase(), !it.is_ascii_graphic())));
            for (next, byte) in steps {
                came_from.entry(next).or_insert_with(|| {
                    queue.push_back(next);
                    Some((at, byte))
                });
            }
        }
        None
    }

    /// Whether the expression tests `api` and still has a `%` after decoding, as `%3[Aa]` does.
    pub fn has_percent_codes(&self) -> bool {
        self.has_percent_codes
    }

    fn states(&self) -> usize {
        self.matcher.get_nfa().states().len()
    }

    /// Searches every text that the wildcard `pattern` stands for. Returns true if the expression matches in all of
    /// them, false if it matches in none, and otherwise, or if that is too costly to tell, `PARTLY`.
    pub fn search_wildcard(&self, pattern: &str, budget: &Budget) -> Result<Truth, OverBudget> {
        budget.spend(1000 + 4 * (self.states() + pattern.len()))?;
        // Clearing the cache would renumber the states that the walk holds.
        let config = DFA::config().match_kind(MatchKind::All).minimum_cache_clear_count(Some(0));
        let automaton = DFA::builder().configure(config).build_from_nfa(self.matcher.get_nfa().clone());
        let Ok(automaton) = automaton else { return Ok(Truth::PARTLY) };
        let mut walk =
            DfaWalk { automaton: &automaton, cache: automaton.create_cache(), steps: 0, found: false };
        let truth = walk.run(&nfc(pattern)).unwrap_or(Truth::PARTLY);
        // This work is charged afterwards, since its cost is not known before. `MAX_STEPS` bounds it.
        budget.spend(walk.steps * (4 + self.states() / 32)).map(|()| truth)
    }
}

/// Runs an automaton over all the texts of a wildcard pattern at once.
struct DfaWalk<'a> {
    automaton: &'a DFA,
    cache: Cache,
    steps: usize,
    found: bool,
}

impl DfaWalk<'_> {
    fn run(&mut self, pattern: &str) -> Option<Truth> {
        let automaton = self.automaton;
        let first =
            automaton.start_state(&mut self.cache, &start::Config::new().anchored(Anchored::No)).ok()?;
        // The DFA states reached by the texts in which the expression has not matched yet.
        let mut live = HashSet::from([first]);
        for byte in pattern.bytes() {
            live = if byte == b'*' { self.step_star(live)? } else { self.step(&live, &[byte])? };
        }
        let mut missed = false;
        for state in live {
            let found = automaton.next_eoi_state(&mut self.cache, state).ok()?.is_match();
            self.found |= found;
            missed |= !found;
        }
        Some(if self.found && missed { Truth::PARTLY } else { self.found.into() })
    }

    /// Returns the states that any one of `bytes` leads to from `states`. A matching state sets `found` and is left
    /// out. Returns `None` if the walk has to give up.
    fn step(&mut self, states: &HashSet<LazyStateID>, bytes: &[u8]) -> Option<HashSet<LazyStateID>> {
        self.steps = Some(self.steps + states.len() * bytes.len()).filter(|&steps| steps <= MAX_STEPS)?;
        let mut reached = HashSet::new();
        for &state in states {
            for &byte in bytes {
                let next = self.automaton.next_state(&mut self.cache, state, byte).ok()?;
                if next.is_match() {
                    self.found = true;
                } else {
                    reached.insert(next);
                }
            }
        }
        Some(reached)
    }

    /// Returns the states that any run of bytes, even an empty one, leads to from `states`.
    fn step_star(&mut self, mut states: HashSet<LazyStateID>) -> Option<HashSet<LazyStateID>> {
        let classes = self.automaton.byte_classes().representatives(..);
        let bytes: Vec<u8> = classes.filter_map(|unit| unit.as_u8()).collect();
        let mut frontier = states.clone();
        while !frontier.is_empty() {
            frontier = self.step(&frontier, &bytes)?;
            frontier.retain(|&state| states.insert(state));
        }
        Some(states)
    }
}
