//! Checks the comparison against the evaluator, which is run on every combination of sample values.
//!
//! For a long run: `COMPARE_SEEDS=100000 cargo test --lib brute_force`.

use std::collections::{BTreeMap, BTreeSet};

use chrono::DateTime;
use rand::prelude::*;
use serde_json::{Map, Value as Json, json};

use super::generate::{CONSUMERS, Generator, RESOURCES, Subject, subjects};
use super::{ZONE, compared_for, policy};
use crate::aperture::analysis::terms::{Example, Kind, Verdict};
use crate::aperture::{
    Action, Budget, Callers, Candidates, CertificateFacts, Context, Decision, Location, Policy, Variable,
};

/// Everything in a test case except its consumer and id. It is read without any of the comparison's own code.
#[derive(Default)]
struct Facts {
    by_name: BTreeMap<String, Json>,
    body: Map<String, Json>,
    location: Location,
    certificate: CertificateFacts,
    groups: Vec<String>,
}

impl Facts {
    fn new(by_name: BTreeMap<String, Json>) -> Self {
        let mut facts = Self { location: serde_json::from_value(json!(by_name)).unwrap(), ..Self::default() };
        for (name, value) in by_name.iter().filter(|(_, value)| !value.is_null()) {
            let texts = || {
                serde_json::from_value(if value.is_array() { value.clone() } else { json!([value]) }).unwrap()
            };
            match Variable::named(name) {
                Some(Variable::Body(key)) => drop(facts.body.insert(key.into(), value.clone())),
                Some(Variable::Class) => facts.certificate.class = value.as_u64().map(|class| class as u8),
                Some(Variable::Subject(attribute)) => attribute.set(&mut facts.certificate.subject, texts()),
                Some(Variable::Issuer(attribute)) => attribute.set(&mut facts.certificate.issuer, texts()),
                Some(Variable::Groups) => facts.groups = texts(),
                _ => {}
            }
        }
        if by_name.contains_key("credential") {
            assert_eq!(facts.certificate, CertificateFacts::default());
            facts.certificate = CertificateFacts::absent();
        }
        Self { by_name, ..facts }
    }

    fn of_case(case: &Json) -> Self {
        let fields = |value: &Json| value.as_object().cloned().unwrap_or_default();
        let body =
            fields(&case["request"]["body"]).into_iter().map(|(key, value)| (format!("body.{key}"), value));
        Self::new(fields(&case["request"]).into_iter().chain(fields(&case["context"])).chain(body).collect())
    }

    fn request(&self) -> (Action<'_>, Context<'_>) {
        let text = |name: &str| self.by_name.get(name).and_then(Json::as_str);
        let action = Action {
            api: text("api").unwrap_or("/z"),
            method: text("method").unwrap_or("GET"),
            scope: text("scope").unwrap_or("read"),
            environment: text("environment").unwrap_or("*"),
            body: Some(&self.body),
        };
        let context = Context {
            now: DateTime::parse_from_rfc3339(text("time").unwrap_or("2027-01-04T12:00:00Z"))
                .unwrap()
                .with_timezone(&ZONE),
            ip: text("ip").map(|ip| ip.parse().unwrap()),
            location: &self.location,
            certificate: &self.certificate,
            groups: Some(&self.groups),
            tokens_per_day: Some(self.by_name.get("tokens_per_day").and_then(Json::as_u64).unwrap_or(0)),
        };
        (action, context)
    }
}

type Rules = (Option<usize>, Option<usize>);

/// Returns how the request gains, if it does, and the rules that decide it in each policy.
fn gain(from: &Candidates, to: &Candidates, (action, context): &(Action, Context)) -> Option<(Kind, Rules)> {
    let (before, after) = (from.decide(action, context), to.decide(action, context));
    let quotas = |rules: &Candidates| Vec::from_iter(rules.quotas(action, context).into_iter().cloned());
    let is_looser = || quotas(from).iter().any(|old| !quotas(to).iter().any(|new| new.is_as_strict_as(old)));
    let kind = match (before, after) {
        (Decision::Allow { seconds: old, .. }, Decision::Allow { seconds: new, .. })
            if new > old || is_looser() =>
        {
            Kind::Longer
        }
        (Decision::Deny { .. } | Decision::Priced { .. } | Decision::NoMatch, Decision::Allow { .. }) => {
            Kind::Allowed
        }
        (Decision::Deny { .. } | Decision::Priced { .. }, Decision::NoMatch) => Kind::Unblocked,
        (Decision::Allow { .. } | Decision::NoMatch, Decision::NoMatch)
            if context.certificate.is_absent() =>
        {
            let [old, new] =
                [from, to].map(|it| it.evaluate(action, context, &Budget::unlimited()).ok().unwrap());
            let seconds = if let Decision::Allow { seconds, .. } = before {
                Some(seconds)
            } else {
                old.partial_seconds
            };
            let is_longer = seconds.unwrap_or(3600) < new.partial_seconds.unwrap_or(3600).min(3600);
            let is_kept = old.quotas.iter().all(|old| new.quotas.iter().any(|new| new.is_as_strict_as(old)));
            (is_longer || !is_kept).then_some(Kind::Unblocked)?
        }
        (Decision::Allow { seconds, .. }, Decision::NoMatch)
            if seconds < 3600 || !quotas(from).is_empty() =>
        {
            Kind::Unblocked
        }
        _ => return None,
    };
    Some((kind, (before.rule(), after.rule())))
}

/// How many of the gains that exist must have an example.
#[derive(Clone, Copy)]
enum Coverage {
    Nothing,
    OneExample,
    EveryPair,
}

/// Checks that each of `examples` is a real gain from `from` to `to`, and that they miss no gain that `coverage`
/// requires.
fn check(
    from: &Policy,
    to: &Policy,
    examples: &[(&Example, Rules)],
    all_facts: &[Facts],
    coverage: Coverage,
) -> Result<(), String> {
    for (example, rules) in examples {
        let (consumer, id) =
            (example.case["consumer"].as_str().unwrap(), example.case["request"]["id"].as_str().unwrap());
        let real = gain(
            &from.candidates(consumer, id),
            &to.candidates(consumer, id),
            &Facts::of_case(&example.case).request(),
        );
        if real != Some((example.kind, *rules)) {
            return Err(format!("a false example: {example:?} is {real:?}"));
        }
    }
    let shown = BTreeSet::from_iter(examples.iter().map(|(_, rules)| *rules));
    let requests = Vec::from_iter(all_facts.iter().map(|facts| (facts, facts.request())));
    for (consumer, id) in CONSUMERS.iter().flat_map(|consumer| RESOURCES.map(|id| (consumer, id))) {
        let (from, to) = (from.candidates(consumer, id), to.candidates(consumer, id));
        for (facts, request) in &requests {
            let Some((_, rules)) = gain(&from, &to, request) else { continue };
            // With a wildcard or no certificate, the rule that makes the difference need not be the one that decides.
            let is_concrete =
                || !format!("{id}{:?}", facts.by_name).contains('*') && !facts.certificate.is_absent();
            let is_missed = match coverage {
                Coverage::Nothing => false,
                Coverage::OneExample => shown.is_empty(),
                Coverage::EveryPair => shown.is_empty() || !shown.contains(&rules) && is_concrete(),
            };
            if is_missed {
                return Err(format!("a missed gain by rules {rules:?}: {consumer} {id} {:?}", facts.by_name));
            }
        }
    }
    Ok(())
}

#[test]
fn no_gain_is_missed_and_no_example_is_false() {
    check_random_policies(Callers::WithCertificate, |_| true);
}

#[test]
fn nor_for_callers_with_no_certificate() {
    for callers in [Callers::WithOrWithoutCertificate, Callers::Unknown] {
        check_random_policies(callers, |subject| is_of_certificate(subject.variable));
    }
}

/// Checks that a caller with no certificate gains nothing if a rule goes that a warning calls idle.
fn check_warnings(source: &str, callers: Callers, all_facts: &[Facts]) {
    let whole = policy(source);
    for warning in whole.warnings_with(source, true, callers, None) {
        let is_idle = warning.code == "never-true" && !warning.message.contains("no certificate")
            || warning.message.ends_with("or remove it");
        let mut rules = Vec::from_iter(source.split("; ").chain(["x can access x"]));
        rules.remove(warning.rule - 1);
        let fewer = policy(&rules.join("; "));
        // A wildcard is limited even by a rule that decides nothing.
        let is_wanted =
            |it: &&Facts| is_idle && it.certificate.is_absent() && !format!("{:?}", it.by_name).contains('*');
        for facts in all_facts.iter().filter(is_wanted) {
            for (consumer, id) in CONSUMERS.iter().flat_map(|consumer| RESOURCES.map(|id| (consumer, id))) {
                let found =
                    gain(&whole.candidates(consumer, id), &fewer.candidates(consumer, id), &facts.request());
                assert!(
                    id.contains('*') || found.is_none(),
                    "{source}\n{warning}\n{consumer} {id} {:?}",
                    facts.by_name
                );
            }
        }
    }
}

fn is_of_certificate(name: &str) -> bool {
    name.starts_with("cert.")
}

/// Gives the samples of these callers: each with and without a certificate, where they may lack one.
fn samples_for(callers: Callers, samples: Vec<BTreeMap<String, Json>>) -> Vec<Facts> {
    let without = samples.iter().filter(|_| callers.may_lack_certificate()).map(|sample| {
        let others = sample.clone().into_iter().filter(|(name, _)| !is_of_certificate(name));
        others.chain([("credential".into(), json!("key"))]).collect()
    });
    let mut all: Vec<BTreeMap<_, _>> = Vec::new();
    for sample in without.chain(samples.iter().cloned()) {
        let is_real = sample.iter().all(|(name, value)| !is_of_certificate(name) || !value.is_null());
        if (is_real || callers != Callers::WithOrWithoutCertificate) && !all.contains(&sample) {
            all.push(sample);
        }
    }
    all.into_iter().map(Facts::new).collect()
}

/// Each pair of policies tests one subject that `is_wanted`, and often a second of any kind.
fn check_random_policies(callers: Callers, is_wanted: fn(&Subject) -> bool) {
    let (all, mut verdicts) = (subjects(), BTreeMap::<String, usize>::new());
    let wanted = Vec::from_iter(all.iter().filter(|subject| is_wanted(subject)));
    let seeds =
        std::env::var("COMPARE_SEEDS").map_or(200.max(20 * wanted.len()), |count| count.parse().unwrap());
    for seed in 0..seeds {
        let mut random = StdRng::seed_from_u64(seed as u64);
        let (first, second) = (wanted[seed % wanted.len()], all.choose(&mut random).unwrap());
        let size = |subject: &Subject| subject.samples.as_array().unwrap().len();
        let takes_both = first.variable != second.variable && size(first) * size(second) < 100;
        let chosen = if takes_both { vec![first, second] } else { vec![first] };
        let [old, new] = Generator { random: &mut random, subjects: &chosen }.policies();

        let combinations = chosen.iter().fold(vec![BTreeMap::new()], |so_far, subject| {
            let with = |known: &BTreeMap<_, _>, sample: &Json| {
                known.clone().into_iter().chain([(subject.variable.to_owned(), sample.clone())]).collect()
            };
            so_far
                .iter()
                .flat_map(|known| {
                    subject.samples.as_array().unwrap().iter().map(move |sample| with(known, sample))
                })
                .collect()
        });
        let facts = samples_for(callers, combinations);
        let (found, label) = (
            compared_for(callers, &old, &new),
            format!("seed {seed} for {callers:?}\nold: {old}\nnew: {new}"),
        );
        let is_decidable = chosen.iter().all(|subject| subject.is_decidable);
        let losses_undecided = found.verdict == Verdict::Narrower && found.losses.is_empty();
        assert!(
            found.verdict != Verdict::Unknown && !losses_undecided || !is_decidable,
            "{label}\n{:?}",
            found.reason
        );
        let coverage = match found.verdict {
            Verdict::Unknown => Coverage::Nothing,
            _ if is_decidable => Coverage::EveryPair,
            _ => Coverage::OneExample,
        };

        let of_losses = if losses_undecided { Coverage::Nothing } else { coverage };
        let gains = Vec::from_iter(found.gains.iter().map(|it| (it, (it.rule_before, it.rule_after))));
        let losses = Vec::from_iter(found.losses.iter().map(|it| (it, (it.rule_after, it.rule_before))));
        if callers.may_lack_certificate() {
            check_warnings(&old, callers, &facts);
        }
        let (old, new) = (policy(&old), policy(&new));
        let checked =
            check(&old, &new, &gains, &facts, coverage).and(check(&new, &old, &losses, &facts, of_losses));
        checked.unwrap_or_else(|wrong| panic!("{label}\n{wrong}"));
        *verdicts.entry(format!("{:?}", found.verdict)).or_default() += 1;
    }
    println!("{verdicts:?}");
    assert!(
        ["Same", "Narrower", "Wider", "Both"].iter().all(|verdict| verdicts[*verdict] > seeds / 20),
        "{verdicts:?}"
    );
}
