//! Large policies. Work that grew with the square of their size would not end.

use dx_auth::aperture::{Decision, Needs, Options, Policy};

use super::model::Request;
use super::parse;

fn numbered(count: usize, separator: &str, part: impl Fn(usize) -> String) -> String {
    (0..count).map(part).collect::<Vec<_>>().join(separator)
}

fn asking(consumer: &'static str, resource: &str, api: &str) -> Request {
    Request {
        consumer,
        resource: resource.into(),
        api: api.into(),
        method: "GET".into(),
        hour: 12,
        has_certificate: true,
        class: 2,
        country: None,
        units: vec![],
        amount: None,
        groups: vec![],
    }
}

fn code(source: &str) -> Option<&'static str> {
    parse(source).err().map(|error| error.code)
}

#[test]
fn each_limit_is_exact() {
    let nested = |open: &str, depth, close: &str| {
        format!("all can access * if {}ip = ::1{}", open.repeat(depth), close.repeat(depth))
    };
    for (open, close) in [("(", ")"), ("not ", "")] {
        assert_eq!(
            [64, 65, 100_000].map(|depth| code(&nested(open, depth, close))),
            [None, Some("too-deep"), Some("too-deep")]
        );
    }
    let of_bytes = |bytes: usize| format!("a can access {}", "x".repeat(bytes - "a can access ".len()));
    assert_eq!([3 << 20, (3 << 20) + 1].map(|bytes| code(&of_bytes(bytes))), [None, Some("too-large")]);
    let of_rules = |count| "a can access b;".repeat(count);
    assert_eq!([100_000, 100_001].map(|count| code(&of_rules(count))), [None, Some("too-many-rules")]);
    let of_regexes = |count| "/a/::regex can access b;".repeat(count);
    assert_eq!([1000, 1001].map(|count| code(&of_regexes(count))), [None, Some("too-large")]);
}

#[test]
fn regular_expressions_are_off_unless_allowed() {
    let code = |source| Policy::parse(source, Options::default()).err().map(|error| error.code);
    assert_eq!(code("all can access * if api like /a/"), Some("regex-off"));
    assert_eq!(code("all can access /a/::regex"), Some("regex-off"));
    assert_eq!(code("all can access * if api = 'a like /b/'"), None);
}

#[test]
fn a_decision_tries_as_few_rules_among_ten_thousand_as_among_twenty() {
    let shapes: [fn(usize) -> String; 5] = [
        |n| format!("u{n}@x.example can access * if ip = ::1"),
        |n| format!("all can access rs/r{n} if ip = ::1"),
        |n| format!("all can not access rs/r{n}/* if ip = ::1"),
        |n| format!("*@d{n}.example can access rs/* if ip = ::1"),
        |n| format!("all can access *.r{n} if ip = ::1"),
    ];
    let [small, large] =
        [20, 10_000].map(|count| parse(&numbered(count, ";", |n| shapes[n % 5](n))).unwrap());
    let cost = |policy: &Policy| policy.candidates("u5@x.example", "rs/r6").count();
    assert_eq!((cost(&small), cost(&large)), (2, 2));
    assert!(large.weight() < 4 << 20, "{}", large.weight());
}

#[test]
fn a_policy_says_which_facts_it_needs() {
    let policy = parse("a@x can access * if consumer-in-group(g); b@x can access * if city = Pune").unwrap();
    assert_eq!(policy.needs(), Needs { groups: true, location: true, tokens_per_day: false });
}

#[test]
fn many_rules_about_the_same_names_are_decided_traced_and_checked() {
    let rules = numbered(50_000, ";", |n| format!("all can access rs/a if api = /n{n}"));
    let source = format!(
        "{rules}; all can access rs/a if api = /n40000; all can access rs/*; a@x can not access rs/a"
    );
    let policy = parse(&source).unwrap();
    let request = asking("a@x", "rs/a", "/n49999");
    assert!(policy.candidates("a@x", "rs/a").count() > 50_000);
    assert_eq!(request.decided_by(&policy).rule(), Some(50_000));
    let trace = request.with_facts(|action, context| policy.trace("a@x", "rs/a", action, context));
    assert_eq!((trace.steps.len() + trace.omitted, trace.steps.last().unwrap().rule), (50_000, 50_000));
    let warnings: Vec<_> = policy.warnings(&source, true).iter().map(|it| (it.code, it.rule)).collect();
    assert_eq!(warnings, [("shadowed", 50_001), ("shadowed", 50_003)]);
}

#[test]
fn the_search_for_ways_around_rules_is_bounded() {
    let rules = numbered(15_000, ";", |n| {
        format!(
            "u{n}@x can not access rs/a; *@x can access rs/b{n} for 1 minute if body.n = 1; *@y can access rs/c{n}"
        )
    });
    let source = format!("a@y can not access *; {rules}");
    let warnings = parse(&source).unwrap().warnings(&source, true);
    assert_eq!(Vec::from_iter(warnings.iter().map(|it| (it.code, it.rule))), [("tag-escapes", 1)]);
}

#[test]
fn long_lists_and_chains_are_not_nesting() {
    let consumers = numbered(20_000, ",", |n| format!("u{n}@x"));
    let resources = numbered(20_000, ",", |n| format!("rs/r{n}"));
    let chain = numbered(20_000, " and ", |n| format!("api != /n{n}"));
    let source = format!("{consumers} can access {resources} if {chain}");
    let policy = parse(&source).unwrap();
    assert_eq!(asking("u777@x", "rs/r19999", "/other").decided_by(&policy).rule(), Some(1));
    assert_eq!(asking("u777@x", "rs/r19999", "/n19999").decided_by(&policy), Decision::NoMatch);
    assert_eq!(policy.warnings(&source, true), []);
}

#[test]
fn many_stars_do_not_backtrack() {
    for start in ["rs/", "*S"] {
        let policy = parse(&format!("all can access {start}{}*b*", "*a".repeat(100))).unwrap();
        let name = format!("rs/{}", "a".repeat(400));
        assert_eq!(asking("a@x", &name, "/").decided_by(&policy), Decision::NoMatch);
        assert_eq!(asking("a@x", &format!("{name}b"), "/").decided_by(&policy).rule(), Some(1));
    }
}

#[test]
fn a_damaged_compiled_form_is_refused() {
    let bytes = parse("a@x can access rs/a if time > 9:00").unwrap().to_bytes();
    assert!((0..bytes.len()).all(|length| Policy::from_bytes(&bytes[..length]).is_none()));
}
