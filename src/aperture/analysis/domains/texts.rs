//! Candidates for a consumer, an id or a string. Readable guesses come first. Then comes one text for each state of an
//! automaton, which makes the candidates complete.

use percent_encoding::percent_encode_byte;

use super::automaton::{Grammar, Matcher, ProductWalk, Relation, Token};
use super::{Answer, Literals, Outcome, Search};
use crate::aperture::analysis::atoms::{Claim, Dimension, Literal, Subject};
use crate::aperture::analysis::witness::{Assigned, CONSUMER, RESOURCE};
use crate::aperture::name::Name;
use crate::aperture::spelling::{byte_of, fold, nfc};
use crate::aperture::syntax::{Operator, Predicate, Test};
use crate::aperture::value::Value;
use crate::aperture::variable::Variable;
use crate::aperture::wildcard::has_star;

/// Guesses are made from at most this many of the literals.
const MAX_GUESS_SOURCES: usize = 4;

/// The texts that a guess for a variable's value puts in place of a `*`.
const FILLERS: &[&str] = &["", "/", "a"];

type Wrap<'w> = &'w dyn Fn(String) -> Assigned;

/// A search among either the texts that are wildcards or those that are not, as `is_wildcard` says.
struct TextSearch<'t, 's> {
    search: &'t Search<'s>,
    wrap: Wrap<'t>,
    is_wildcard: bool,
}

impl Search<'_> {
    /// Searches the texts without a wildcard, and then those with one. `wrap` turns a text into the dimension's value.
    pub(super) fn text(&self, literals: &[Literal], wrap: Wrap) -> Outcome {
        let among = |is_wildcard| {
            let is_ruled_out =
                |it: &Literal| matches!(it.atom.subject, Subject::Wildcard) && it.wanted != is_wildcard;
            if literals.iter().any(is_ruled_out)
                || is_wildcard && (self.only_concrete || !self.can_be_wildcard())
            {
                return Ok(Answer::Impossible);
            }
            TextSearch { search: self, wrap, is_wildcard }.run(literals)
        };
        among(false)?.or(|| among(true))
    }

    fn variable(&self) -> Option<&Variable> {
        if let Dimension::Variable(variable) = self.dimension { Some(variable) } else { None }
    }
}

impl TextSearch<'_, '_> {
    fn run(&self, literals: &[Literal]) -> Outcome {
        if let Some(only) = literals.iter().find_map(|literal| self.only_solution(literal)) {
            // A regular expression with percent codes sees how the api is encoded, which the equality leaves open. So
            // this one candidate is not complete for it.
            let has_codes = |it: &Literal| {
                it.test().is_some_and(
                    |test| matches!(&test.predicate, Predicate::Like(like) if like.has_percent_codes()),
                )
            };
            return self.attempt(only, &Literals::split(literals, |literal| !has_codes(literal)));
        }
        let has = |relation| {
            literals.iter().any(|it| self.matchers(it).iter().flatten().any(|it| it.relation == relation))
        };
        // `match` trims every kind of white space alike, but each kind sorts differently, and the automaton's alphabet
        // does not cover that. So beside a test of order, a `match` literal is not exact.
        let mixes_items_and_order = has(Relation::Item) && has(Relation::Order);
        let matchers_of = |literal: &Literal| {
            self.matchers(literal)
                .filter(|all| !mixes_items_and_order || all.iter().all(|it| it.relation != Relation::Item))
        };
        let split = Literals::split(literals, |literal| matchers_of(literal).is_some());
        for guess in self.guesses(literals) {
            if let found @ Answer::Found(_) = self.attempt(&guess, &split)? {
                return Ok(found);
            }
        }
        let matchers = Vec::from_iter(literals.iter().filter_map(matchers_of).flatten());
        let can_hold_star = self.is_wildcard || self.can_hold_plain_star();
        let walk = ProductWalk {
            matchers: &matchers,
            grammar: self.grammar(),
            is_wildcard: self.is_wildcard,
            can_hold_star,
        };
        let mut answer = Answer::Impossible;
        walk.run(self.search.budget, |text| {
            answer = std::mem::replace(&mut answer, Answer::Impossible).or(|| self.attempt(text, &split))?;
            Ok(matches!(answer, Answer::Found(_)))
        })?;
        Ok(answer)
    }

    fn grammar(&self) -> Grammar {
        match self.search.dimension {
            Dimension::Consumer => Grammar::Email,
            Dimension::Resource => Grammar::Resource,
            Dimension::Variable(variable) => Grammar::Any { caseless: variable.ignores_case() },
        }
    }

    /// Whether a text can contain a `*` that is not a wildcard. It can in a dimension that has no wildcards, and in an
    /// api, as `%2A`.
    fn can_hold_plain_star(&self) -> bool {
        !self.search.can_be_wildcard() || self.search.variable() == Some(&Variable::Api)
    }

    /// Tries one candidate. `text` is in the form in which tests compare it: decoded, case-folded and in NFC.
    fn attempt(&self, text: &str, literals: &Literals) -> Outcome {
        let search = self.search;
        search.budget.spend(10 + if text.is_ascii() { text.len() / 2 } else { 8 * text.len() })?;
        let fits_mode =
            if self.is_wildcard { has_star(text) } else { !has_star(text) || self.can_hold_plain_star() };
        let is_word = search.variable().is_some_and(|it| {
            matches!(
                it,
                Variable::Api | Variable::Method | Variable::Scope | Variable::Environment | Variable::Groups
            )
        });
        if !fits_mode || !self.grammar().accepts(text) || is_word && text.is_empty() {
            return Ok(Answer::Impossible);
        }
        let is_caseless = self.grammar() == Grammar::Any { caseless: true };
        if if is_caseless { !fold(text).eq(text.chars()) } else { nfc(text) != text } {
            // The evaluator would normalize this to another text, so it cannot represent its automaton state.
            return Ok(Answer::Undecided);
        }
        let spelt = match search.variable() {
            Some(Variable::Api) => encode_api(text, self.is_wildcard),
            Some(Variable::Method | Variable::Country | Variable::Region) => text.to_ascii_uppercase(),
            _ => text.to_owned(),
        };
        search.pick([(self.wrap)(spelt)], literals)
    }

    /// Whether the literal is about all that the text stands for, and not only about some part of a wildcard.
    fn is_about_all(&self, literal: &Literal) -> bool {
        !self.is_wildcard || matches!(literal.claim, Claim::Sure | Claim::NowhereFalse)
    }

    /// If only one text can satisfy the literal, as with an exact name or `=`, returns that text.
    fn only_solution<'l>(&self, literal: &'l Literal) -> Option<&'l str> {
        let only = match &literal.atom.subject {
            Subject::Name(Name::Exact(text)) => text,
            Subject::Test(test) if self.is_equality(&test.predicate) => literal.value()?.text()?,
            _ => return None,
        };
        (literal.wanted && self.is_about_all(literal)).then_some(only)
    }

    fn is_equality(&self, predicate: &Predicate) -> bool {
        let is_element = || matches!((self.wrap)(String::new()), Assigned::Json(json) if json.is_array());
        match predicate {
            Predicate::Compare(operator, _) => *operator == Operator::Equal,
            Predicate::Contains(_) => is_element(),
            _ => false,
        }
    }

    /// Returns the matchers whose states determine the literal's result, or `None` if no matcher can, as for a regular
    /// expression.
    fn matchers(&self, literal: &Literal) -> Option<Vec<Matcher>> {
        let matching = if self.is_about_all(literal) { Relation::Covers } else { Relation::Overlaps };
        let test = match &literal.atom.subject {
            Subject::Wildcard => return Some(Vec::new()),
            Subject::Name(name) => {
                let tokens = name
                    .text()?
                    .chars()
                    .map(|it| if it == '*' { Token::Star } else { Token::Char(it) })
                    .collect();
                let ignores_case_of_host = matches!(name, Name::MixedCase(_));
                return Some(vec![Matcher {
                    tokens,
                    relation: matching,
                    wanted: Some(literal.wanted),
                    ignores_case_of_host,
                }]);
            }
            Subject::Test(test) => test,
        };
        let of_value = |relation, wanted| {
            let tokens = literal.value()?.text()?.chars().map(Token::Char).collect();
            Some(Matcher { tokens, relation, wanted, ignores_case_of_host: false })
        };
        match &test.predicate {
            // A literal that has the same result for every text needs no matcher.
            _ if matches!(literal.value(), Some(Value::Boolean(_))) => Some(Vec::new()),
            equality if self.is_equality(equality) => Some(vec![of_value(matching, Some(literal.wanted))?]),
            Predicate::Contains(_) => Some(Vec::new()),
            Predicate::Match(_) if !self.is_about_all(literal) => Some(Vec::new()),
            Predicate::Match(_) => Some(vec![of_value(Relation::Item, None)?]),
            Predicate::Compare(..) => {
                Some(vec![of_value(Relation::Order, None)?, of_value(Relation::Overlaps, None)?])
            }
            Predicate::In(_) | Predicate::Like(_) => None,
        }
    }

    fn guesses(&self, literals: &[Literal]) -> Vec<String> {
        let (usual, fillers): (&[&str], &[&str]) = match (self.search.dimension, self.search.variable()) {
            (Dimension::Consumer, _) => (&[CONSUMER, "b@example.net"], &["a", "example.org", CONSUMER, "b"]),
            (Dimension::Resource, _) => {
                (&[RESOURCE, "rs.example.net/b"], &["a", "rs.example.org", RESOURCE, "b"])
            }
            (_, Some(Variable::Api)) => (&["/a", "/b"], FILLERS),
            (_, Some(Variable::Method)) => (&["get", "post", "delete"], FILLERS),
            (_, Some(Variable::Scope)) => (&["read", "write"], FILLERS),
            (_, Some(Variable::Country)) => (&["in", "us", "de"], FILLERS),
            _ => (&["a", "b"], FILLERS),
        };
        let mut guesses = Vec::new();
        for literal in literals.iter().filter(|literal| literal.wanted).take(MAX_GUESS_SOURCES) {
            let patterns = match &literal.atom.subject {
                Subject::Name(Name::Regex(expression))
                | Subject::Test(Test { predicate: Predicate::Like(expression), .. }) => {
                    let shortest = expression.shortest_match().into_iter();
                    let around = shortest.flat_map(|text| [format!("{text}*"), format!("*{text}"), text]);
                    [expression.guess_pattern()].into_iter().chain(around).collect()
                }
                Subject::Name(name) => Vec::from_iter(name.text().map(String::from)),
                _ => Vec::new(),
            };
            for pattern in patterns {
                if let Some((start, rest)) = pattern.split_once('*') {
                    let fill = |first, other| format!("{start}{first}{}", rest.replace('*', other));
                    guesses.extend(
                        fillers.iter().flat_map(|other| fillers.iter().map(move |first| fill(first, other))),
                    );
                }
                guesses.push(pattern);
            }
            guesses.extend(literal.value().and_then(Value::text).map(String::from));
        }
        guesses.extend(usual.iter().map(|text| text.to_string()));
        let named = literals.iter().take(MAX_GUESS_SOURCES).filter_map(|literal| literal.value()?.text());
        guesses.extend(named.flat_map(|text| [text.to_owned(), format!("{text}a")]));
        if self.is_wildcard {
            let widest = if self.search.variable() == Some(&Variable::Api) { "/*" } else { "*" };
            let broad = guesses.iter().map(|text| format!("{}*", text.trim_end_matches(|it| it != '/')));
            guesses = [widest.to_owned()].into_iter().chain(broad).chain(guesses.clone()).collect();
        }
        guesses
    }
}

/// Percent-encodes a decoded api where a request would have to.
fn encode_api(decoded: &str, is_wildcard: bool) -> String {
    let mut api = String::new();
    for next in decoded.chars() {
        let needs_code =
            matches!(next, '%' | ';' | '\\') || next.is_whitespace() || next == '*' && !is_wildcard;
        match byte_of(next) {
            Some(byte) => api.push_str(percent_encode_byte(byte)),
            None if needs_code => api.extend(next.to_string().bytes().map(percent_encode_byte)),
            None => api.push(next),
        }
    }
    api
}
