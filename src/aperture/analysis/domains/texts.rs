//! Candidates for a consumer, an id or a string: readable guesses first, then every state of an automaton.

use percent_encoding::percent_encode_byte;

use super::automaton::{Grammar, Matcher, Relation, Token, Walk};
use super::{Answer, Answered, Literals, Search};
use crate::aperture::analysis::atoms::{Claim, Dimension, Literal, Subject};
use crate::aperture::analysis::witness::{Assigned, CONSUMER, RESOURCE};
use crate::aperture::name::Name;
use crate::aperture::spelling::{byte_of, fold, nfc};
use crate::aperture::syntax::{Operator, Predicate, Test};
use crate::aperture::value::Value;
use crate::aperture::variable::Variable;
use crate::aperture::wildcard::has_star;

/// Guesses are made from this many of the literals.
const GUESSED_FROM: usize = 4;

const IN_A_VALUE: &[&str] = &["", "/", "a"];

type Wrap<'w> = &'w dyn Fn(String) -> Assigned;

/// One search among the texts with a wildcard, or among those with none.
struct TextSearch<'t, 's> {
    search: &'t Search<'s>,
    wrap: Wrap<'t>,
    is_wildcard: bool,
}

impl Search<'_> {
    /// `wrap` makes a text into the dimension's value.
    pub(super) fn text(&self, literals: &[Literal], wrap: Wrap) -> Answered {
        let among = |is_wildcard| {
            let is_ruled_out =
                |it: &Literal| matches!(it.atom.subject, Subject::Wildcard) && it.wanted != is_wildcard;
            if literals.iter().any(is_ruled_out)
                || is_wildcard && (self.only_plain || !self.can_be_wildcard())
            {
                return Ok(Answer::Nothing);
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
    fn run(&self, literals: &[Literal]) -> Answered {
        if let Some(only) = literals.iter().find_map(|literal| self.pinned(literal)) {
            // An expression that seeks percent codes sees how the api is spelt, and that is not pinned.
            let seeks_codes = |it: &Literal| {
                it.test().is_some_and(
                    |test| matches!(&test.predicate, Predicate::Like(like) if like.seeks_percent_codes()),
                )
            };
            return self.attempt(only, &Literals::parted(literals, |literal| !seeks_codes(literal)));
        }
        let has = |relation| {
            literals.iter().any(|it| self.matchers(it).iter().flatten().any(|it| it.relation == relation))
        };
        // White space of each kind ends an item, but sorts in a place of its own.
        let mixes_items_and_order = has(Relation::Item) && has(Relation::Order);
        let matchers_of = |literal: &Literal| {
            self.matchers(literal)
                .filter(|all| !mixes_items_and_order || all.iter().all(|it| it.relation != Relation::Item))
        };
        let parted = Literals::parted(literals, |literal| matchers_of(literal).is_some());
        for guess in self.guesses(literals) {
            if let found @ Answer::Found(_) = self.attempt(&guess, &parted)? {
                return Ok(found);
            }
        }
        let matchers = Vec::from_iter(literals.iter().filter_map(matchers_of).flatten());
        let can_hold_star = self.is_wildcard || self.can_hold_plain_star();
        let walk = Walk {
            matchers: &matchers,
            grammar: self.grammar(),
            is_wildcard: self.is_wildcard,
            can_hold_star,
        };
        let mut answer = Answer::Nothing;
        walk.run(self.search.budget, |text| {
            answer = std::mem::replace(&mut answer, Answer::Nothing).or(|| self.attempt(text, &parted))?;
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

    /// An api can, as `%2A`.
    fn can_hold_plain_star(&self) -> bool {
        !self.search.can_be_wildcard() || self.search.variable() == Some(&Variable::Api)
    }

    /// `text` is as tests compare it: decoded, folded and in NFC.
    fn attempt(&self, text: &str, literals: &Literals) -> Answered {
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
        if !fits_mode || !self.grammar().admits(text) || is_word && text.is_empty() {
            return Ok(Answer::Nothing);
        }
        let is_caseless = self.grammar() == Grammar::Any { caseless: true };
        if if is_caseless { !fold(text).eq(text.chars()) } else { nfc(text) != text } {
            // The evaluator would read it as another text, so it cannot stand for its state.
            return Ok(Answer::Undecided);
        }
        let spelt = match search.variable() {
            Some(Variable::Api) => spelt_as_api(text, self.is_wildcard),
            Some(Variable::Method | Variable::Country | Variable::Region) => text.to_ascii_uppercase(),
            _ => text.to_owned(),
        };
        search.first([(self.wrap)(spelt)], literals)
    }

    /// Whether the literal asks for the whole text, and not only for a part of a wildcard.
    fn is_of_the_whole(&self, literal: &Literal) -> bool {
        !self.is_wildcard || matches!(literal.claim, Claim::Sure | Claim::NowhereFalse)
    }

    /// The one text that can satisfy it.
    fn pinned<'l>(&self, literal: &'l Literal) -> Option<&'l str> {
        let only = match &literal.atom.subject {
            Subject::Name(Name::Exact(text)) => text,
            Subject::Test(test) if self.is_equality(&test.predicate) => literal.value()?.text()?,
            _ => return None,
        };
        (literal.wanted && self.is_of_the_whole(literal)).then_some(only)
    }

    fn is_equality(&self, predicate: &Predicate) -> bool {
        let is_element = || matches!((self.wrap)(String::new()), Assigned::Json(json) if json.is_array());
        match predicate {
            Predicate::Compare(operator, _) => *operator == Operator::Equal,
            Predicate::Contains(_) => is_element(),
            _ => false,
        }
    }

    /// Those whose states decide the literal. `None` if there are none such.
    fn matchers(&self, literal: &Literal) -> Option<Vec<Matcher>> {
        let matching = if self.is_of_the_whole(literal) { Relation::Covers } else { Relation::Overlaps };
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
            // With no matcher, a literal is the same for every text.
            _ if matches!(literal.value(), Some(Value::Boolean(_))) => Some(Vec::new()),
            equality if self.is_equality(equality) => Some(vec![of_value(matching, Some(literal.wanted))?]),
            Predicate::Contains(_) => Some(Vec::new()),
            Predicate::Match(_) if !self.is_of_the_whole(literal) => Some(Vec::new()),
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
            (_, Some(Variable::Api)) => (&["/a", "/b"], IN_A_VALUE),
            (_, Some(Variable::Method)) => (&["get", "post", "delete"], IN_A_VALUE),
            (_, Some(Variable::Scope)) => (&["read", "write"], IN_A_VALUE),
            (_, Some(Variable::Country)) => (&["in", "us", "de"], IN_A_VALUE),
            _ => (&["a", "b"], IN_A_VALUE),
        };
        let mut guesses = Vec::new();
        for literal in literals.iter().filter(|literal| literal.wanted).take(GUESSED_FROM) {
            let patterns = match &literal.atom.subject {
                Subject::Name(Name::Regex(expression))
                | Subject::Test(Test { predicate: Predicate::Like(expression), .. }) => {
                    let shortest = expression.shortest_match().into_iter();
                    let around = shortest.flat_map(|text| [format!("{text}*"), format!("*{text}"), text]);
                    [expression.as_pattern()].into_iter().chain(around).collect()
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
        let named = literals.iter().take(GUESSED_FROM).filter_map(|literal| literal.value()?.text());
        guesses.extend(named.flat_map(|text| [text.to_owned(), format!("{text}a")]));
        if self.is_wildcard {
            let widest = if self.search.variable() == Some(&Variable::Api) { "/*" } else { "*" };
            let broad = guesses.iter().map(|text| format!("{}*", text.trim_end_matches(|it| it != '/')));
            guesses = [widest.to_owned()].into_iter().chain(broad).chain(guesses.clone()).collect();
        }
        guesses
    }
}

/// With the percent codes that a request needs.
fn spelt_as_api(decoded: &str, is_wildcard: bool) -> String {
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
