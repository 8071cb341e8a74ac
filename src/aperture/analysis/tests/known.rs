//! Comparisons whose answers are known.

use serde_json::json;

use super::{compared, compared_for, compared_within, policy};
use crate::aperture::Callers;
use crate::aperture::analysis::Verdict::{self, *};

#[track_caller]
fn assert_verdict(old: &str, new: &str, verdict: Verdict) {
    let reversed = match verdict {
        Narrower => Wider,
        Wider => Narrower,
        other => other,
    };
    let (found, back) = (compared(old, new), compared(new, old));
    assert_eq!((found.verdict, back.verdict), (verdict, reversed), "{old} / {new}: {found:?}");
}

#[test]
fn conditions() {
    for (old, new, verdict) in [
        ("not (api = /x or cert.class < 3)", "api != /x and cert.class > 2", Same),
        ("ip = 10.0.0.0/8", "ip in (10.0.0.0/9, 10.128.0.0/9)", Same),
        ("time::day >= Sat", "time::day in (Sat, Sun)", Same),
        ("time > 18:00", "time >= 18:00:01", Same),
        ("groups = a", "consumer-in-group(A)", Same),
        ("tokens_per_day < 3", "tokens_per_day <= 2.5", Same),
        ("api = /caf%C3%A9", "api = /café", Same),
        ("body.n > 9007199254740992", "body.n >= 9007199254740993", Narrower),
        ("body.n match (1, 2)", "body.n in (1, 2)", Narrower),
        // The clocks skip that hour.
        (
            "time::date >= 2027-03-14 and time::date < 2027-03-15 and time >= 2:00 and time < 3:00",
            "ip = ::1 and ip != ::1",
            Same,
        ),
        ("country = US or country != US", "time < 24:00", Wider),
        ("api = /a or api != /a", "time < 24:00", Wider),
        ("api = /a", "api in (/a, \"/*\")", Wider),
        ("cert.ou = a and cert.ou != b", "cert.ou = a", Wider),
        ("cert.cn like /IISc/", "cert.cn like /IISc/ and cert.class > 2", Narrower),
        ("cert.cn like /^[a-c]{9}\\d+x$/ or ip = ::1", "ip = ::1", Narrower),
        ("cert.cn like /^[a-c]{9}x$/", "not not cert.cn like /^[a-c]{9}x$/", Same),
        ("cert.cn like /^[a-c]{9}x$/", "cert.cn like /^[abc]{9}x$/", Unknown),
    ] {
        assert_verdict(
            &format!("all can access h/a if {old}"),
            &format!("all can access h/a if {new}"),
            verdict,
        );
    }
}

#[test]
fn names_and_terms() {
    for (old, new, verdict) in [
        ("all can access *", "*@* can access */*", Same),
        ("all can access h/a", "all can access h/a; x can access x", Same),
        ("*@*.uni.example can access *", "*@*uni.example can access *", Wider),
        // Only a wildcard that spans both tells these apart.
        ("all can access h/a*, h/*b", "all can access h/a*; all can access h/*b", Same),
        ("all can access h/a*; all can not access h/ab; all can access h/*", "all can access h/*", Wider),
        ("all can access h/a @ 5 INR", "all can not access h/a", Same),
        ("all can not access h/b; all can access h/a", "all can access h/a", Wider),
        ("all can access h/a for 1 minute; all can access h/b", "all can access h/b", Both),
        ("all can access h/* up to 5 calls per day", "all can access h/* up to 4 calls per day", Narrower),
        ("all can access h/* up to 5 calls per day", "all can access h/* up to 5 calls per month", Both),
        (
            "all can access h/a, h/b up to 5 calls a day",
            "all can access h/a up to 5 calls a day; all can access h/b up to 5 calls a day",
            Wider,
        ),
        (
            "/^[xy]{5}@/::regex can not access h/a; all can access h/*",
            "/^[xy]{5}@/::regex can not access h/a; all can access h/* for 1 day",
            Wider,
        ),
    ] {
        assert_verdict(old, new, verdict);
    }
}

#[test]
fn an_example_is_concrete_and_described_in_words() {
    let found = compared(
        "a@b.org can access h/a",
        "a@b.org can access h/a; *@uni.example can access h/cctv/* if time > 18:00",
    );
    let case = json!({
        "consumer": "a@uni.example",
        "request": {"id": "h/cctv/a", "api": "/a", "method": "GET"},
        "context": {"time": "2027-01-04T18:00:01-05:00", "groups": []},
    });
    let text = "anyone at uni.example could now read h/cctv/* after 18:00";
    let gain = json!({"kind": "allowed", "rule-before": null, "rule-after": 2, "text": text, "case": case});
    assert_eq!(json!(found), json!({"verdict": "wider", "gains": [gain], "losses": []}));
}

#[test]
fn there_are_a_hundred_examples_at_most() {
    let denials = String::from_iter((0..150).map(|n| format!("all can not access h/{n};")));
    assert_eq!(compared(&format!("{denials} all can access *"), "all can access *").gains.len(), 100);
}

#[test]
fn an_undecided_question_is_reported_beside_a_verdict() {
    let (plain, more) =
        ("all can access h/a", "all can access h/a; all can access h/c if api like /^a/ and api like /^b/");
    let found = compared(plain, &format!("{more}; all can access h/b"));
    assert!(
        found.verdict == Wider
            && found.reason.unwrap().starts_with("there may be gains that are not listed: rule 2")
    );
    assert_eq!(compared(more, plain).verdict, Narrower);
}

#[test]
fn a_loosened_refusal_is_described_with_what_it_still_refuses() {
    let with = |network| format!("all can not access h/* if ip = 10.0.0.0/{network}; all can access *");
    let text = compared(&with(8), &with(9)).gains.remove(0).text;
    assert!(text.ends_with("except where rule 1 still refuses"), "{text}");
}

#[test]
fn what_is_undecided_names_its_cause_and_rule() {
    let reason = compared(
        "all can access h/a",
        "all can access h/a; all can access * if api like /^a/ and api like /^b/",
    )
    .reason;
    assert!(
        reason.as_ref().unwrap().starts_with("rule 2 of the new policy has a regular expression"),
        "{reason:?}"
    );
    let found = compared_within(
        &policy("all can access h/a"),
        &policy("all can access h/*"),
        Callers::WithCertificate,
        500,
    );
    assert!(found.verdict == Unknown && found.reason.unwrap().contains("budget at rule 1"));
}

#[test]
fn the_verdict_is_for_those_who_can_call() {
    let callers = [Callers::WithCertificate, Callers::WithOrWithoutCertificate, Callers::Unknown];
    for (old, new, verdicts) in [
        ("all can access * if cert.class >= 2", "all can access *", [Wider, Wider, Wider]),
        (
            "all can access * for 1 minute if cert.class < 2; all can access *",
            "all can access *",
            [Same, Wider, Wider],
        ),
        (
            "all can access h/a @ 5 INR if cert.class < 2; all can access *",
            "all can access *",
            [Same, Wider, Wider],
        ),
        // Only with an access policy does anyone gain.
        (
            "all can access * if cert.o = A; all can access * up to 5 calls per day if cert.o = A",
            "all can access * if cert.o = A",
            [Same, Wider, Wider],
        ),
        // Only a case that leaves the class out gains, and no real request.
        (
            "all can access * for 1 minute",
            "all can access * for 1 minute if cert.class >= 2; all can access * for 1 year",
            [Wider, Same, Wider],
        ),
        (
            "all can access * for 1 minute",
            "all can access * for 1 minute if cert.class >= 2",
            [Both, Narrower, Both],
        ),
    ] {
        assert_eq!(callers.map(|it| compared_for(it, old, new).verdict), verdicts, "{old} / {new}");
    }
}

#[test]
fn an_example_says_that_its_caller_has_no_certificate() {
    let gains = |old, new| compared_for(Callers::WithOrWithoutCertificate, old, new).gains;
    let allowed = gains("all can access h/a if cert.class >= 2", "all can access h/a").remove(0);
    assert_eq!(allowed.text, "anyone could now read h/a without a certificate");
    assert_eq!(
        allowed.case["context"],
        json!({"time": "2027-01-04T09:30:00-05:00", "groups": [], "credential": "key"})
    );

    let unbound =
        gains("all can access h/a for 1 minute if cert.class < 2", "all can access h/b if ip = ::1");
    assert_eq!(
        (unbound[0].rule_before, unbound[0].rule_after, &*unbound[0].text),
        (None, None, "an access policy could now let anyone read h/a without a certificate on better terms")
    );
}
