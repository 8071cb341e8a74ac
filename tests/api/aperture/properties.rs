use dx_auth::aperture::{Decision, Policy, append, rule_texts};
use proptest::collection::vec;
use proptest::prelude::*;
use proptest::sample::{Index, select};

use super::model::{Effect, Request, Rule, any_test, plain_test, policy, request, seeded, source};
use super::{parse, reference};

const PIECES: &[&str] = &[
    "all",
    " can ",
    "not ",
    "access ",
    " if ",
    " and ",
    " for ",
    "@",
    "1.5",
    " ",
    "\n#",
    "\r\n",
    "\u{a0}",
    ";",
    ",",
    "(",
    ")",
    "*",
    "\\*",
    "\\",
    "\\u",
    "\\ud83d\\ude00",
    "\\u0020",
    "\"",
    "'",
    "“",
    "”",
    "’",
    "/",
    "::",
    "regex",
    "=",
    "<",
    "é",
    "ಬ",
    "İ",
    "\u{feff}",
    "\0",
    "A",
    "#",
    "[",
    "body.",
    "%25",
    "%2A",
    "%",
    "41",
    " like ",
];

fn noise() -> impl Strategy<Value = String> {
    vec(select(PIECES), 1..5).prop_map(|pieces| pieces.concat())
}

/// A policy with noise at one place, or as a name or a value.
fn damaged() -> impl Strategy<Value = String> {
    let spliced =
        (policy(any_test()), any::<Index>(), 0..9usize, noise()).prop_map(|(rules, at, cut, noise)| {
            let mut source = source(&rules);
            let at = at.index(source.len());
            source.replace_range(at..source.len().min(at + cut), &noise);
            source
        });
    let frames = [
        "_ can access x",
        "x can access _",
        "x can access '_'",
        "x can access x if city = _",
        "x can access x if body._ = 1",
        "x can access x if api in (_, a)",
    ];
    prop_oneof![1 => spliced, 4 => (select(frames.to_vec()), noise()).prop_map(|(frame, noise)| frame.replace('_', &noise))]
}

/// The decision, without the rule's number. A rule that decides nothing may still shorten a wildcard's lifetime.
fn outcome(policy: &Policy, request: &Request) -> Option<Effect> {
    match request.decided_by(policy) {
        Decision::Allow { seconds, .. } => {
            Some(Effect::Allow(if request.has_wildcard() { 0 } else { seconds }))
        }
        Decision::Priced { .. } => Some(Effect::Charge),
        Decision::Deny { .. } | Decision::NoMatch => None,
    }
}

proptest! {
    #![proptest_config(seeded(4000))]

    #[test]
    fn any_text_gives_an_error_in_its_place_or_a_policy_that_prints_as_itself(source in damaged()) {
        match parse(&source) {
            Err(error) => prop_assert!(source.get(error.span).is_some() && !error.message.is_empty()),
            Ok(policy) => {
                prop_assert_eq!(&parse(&policy.to_string())?, &policy);
                prop_assert_eq!(&Policy::from_bytes(&policy.to_bytes()).unwrap(), &policy);
                let texts = rule_texts(&source);
                prop_assert_eq!(rule_texts(&append(&source, &source)), [&texts[..], &texts[..]].concat());
                prop_assert!(policy.warnings(&source, false).iter().all(|it| source.get(it.span.clone()).is_some()));
            }
        }
    }
}

proptest! {
    #![proptest_config(seeded(400))]

    #[test]
    fn printing_and_parsing_gives_the_same_policy(rules in policy(any_test())) {
        let policy = parse(&source(&rules))?;
        prop_assert_eq!(parse(&policy.to_string())?, policy);
    }

    #[test]
    fn the_evaluator_agrees_with_the_reference(rules in policy(plain_test()), requests in vec(request(), 12)) {
        let policy = parse(&source(&rules))?;
        for request in requests {
            match (request.decided_by(&policy), reference::decide(&rules, &request)) {
                // The reference does not tell a price on a part of a wildcard from one on an unknown fact.
                (Decision::Priced { rule: priced }, plain @ Decision::Allow { .. })
                | (Decision::Deny { rule: priced }, plain @ Decision::NoMatch) => {
                    prop_assert!(plain.rule().is_none_or(|free| priced < free));
                    prop_assert_eq!(rules[priced - 1].effect, Effect::Charge);
                    prop_assert!(request.has_wildcard());
                    prop_assert_eq!(reference::truth(&rules[priced - 1], &request), None);
                }
                // Nor a shorter lifetime on such a part.
                (Decision::Allow { rule, seconds }, Decision::Allow { rule: plain, seconds: longer }) if seconds < longer => {
                    prop_assert_eq!(rule, plain);
                    let is_its_cause = |it: &Rule| it.effect == Effect::Allow(seconds) && reference::truth(it, &request).is_none();
                    prop_assert!(request.has_wildcard() && rules[..rule].iter().any(is_its_cause));
                }
                (found, expected) => prop_assert_eq!(found, expected, "{}\n{:?}", source(&rules), request),
            }
        }
    }

    #[test]
    fn a_wildcard_that_may_be_granted_covers_nothing_that_is_refused_priced_or_shorter(
        rules in policy(any_test()),
        requests in vec(request(), 6),
        picks in vec(any::<[Index; 3]>(), 40),
    ) {
        let policy = parse(&source(&rules))?;
        let seconds = |request: &Request| if let Decision::Allow { seconds, .. } = request.decided_by(&policy) { seconds } else { 0 };
        let is_granted = |request: &Request| seconds(request) > 0;
        // An access policy may allow what no rule matches.
        let is_open = |request: &Request| is_granted(request) || request.decided_by(&policy) == Decision::NoMatch;
        for wide in requests.into_iter().filter(is_open) {
            let examples = [&wide.resource, &wide.api, &wide.method].map(|text| reference::examples(text));
            for pick in &picks {
                let [resource, api, method] = [0, 1, 2].map(|part| pick[part].get(&examples[part]).clone());
                let concrete = Request { resource, api, method, ..wide.clone() };
                let is_as_free = if is_granted(&wide) { seconds(&concrete) >= seconds(&wide) } else { is_open(&concrete) };
                prop_assert!(is_as_free, "{}\n{:?}\n{:?}", source(&rules), wide, concrete);
            }
        }
    }

    #[test]
    fn no_certificate_gives_worse_terms_than_having_none(rules in policy(any_test()), requests in vec(request(), 24)) {
        let policy = parse(&source(&rules))?;
        for request in requests {
            let [with, without] = [true, false].map(|has_certificate| Request { has_certificate, ..request.clone() }.decided_by(&policy));
            let is_as_free = match (without, with) {
                (Decision::Allow { seconds, .. }, Decision::Allow { seconds: longer, .. }) => seconds <= longer,
                (Decision::Allow { .. }, _) => false,
                // An access policy may allow what no rule matches.
                (Decision::NoMatch, _) => matches!(with, Decision::Allow { .. } | Decision::NoMatch),
                (Decision::Deny { .. } | Decision::Priced { .. }, _) => true,
            };
            prop_assert!(is_as_free, "{}\n{:?}", source(&rules), request);
        }
    }

    #[test]
    fn removing_a_shadowed_or_never_true_rule_changes_no_decision(
        rules in policy(any_test()),
        requests in vec(request(), 60),
    ) {
        let whole = source(&rules);
        let policy = parse(&whole)?;
        for warning in policy.warnings(&whole, true).iter().filter(|it| ["shadowed", "never-true"].contains(&it.code)) {
            let mut fewer = rules.clone();
            fewer.remove(warning.rule - 1);
            let fewer = parse(&append(&source(&fewer), "nobody can access nothing"))?;
            // The library's warnings are for callers with a certificate.
            for request in requests.iter().filter(|it| it.has_certificate) {
                prop_assert_eq!(outcome(&fewer, request), outcome(&policy, request), "{}\n{}\n{:?}", whole, warning, request);
            }
        }
    }

    #[test]
    fn a_trace_ends_at_the_rule_that_decides(rules in policy(any_test()), request in request()) {
        let policy = parse(&source(&rules))?;
        let trace = request.with_facts(|action, context| policy.trace(request.consumer, &request.resource, action, context));
        let deciding = request.decided_by(&policy).rule();
        prop_assert_eq!(trace.steps.len(), deciding.unwrap_or(rules.len()));
        for step in trace.steps {
            prop_assert_eq!(step.matched, Some(step.rule) == deciding);
            prop_assert!(!step.reason.is_empty());
        }
    }
}
