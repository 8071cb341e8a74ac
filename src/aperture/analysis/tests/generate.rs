//! Generates random pairs of policies, and sample values that make each of their tests both pass and fail.

use rand::prelude::*;
use serde_json::{Value as Json, json};

pub const CONSUMERS: [&str; 5] = ["a@u.org", "b@u.org", "a@c.u.org", "a@menu.org", "z@z.z"];
pub const RESOURCES: [&str; 14] = [
    "h/a", "h/ab", "h/a/b", "h/b", "h/Xb", "x/b", "g/c", "h/*", "h/a*", "h/*b", "h/a/*", "h/a*b", "h/b*",
    "x/*",
];

const CONSUMER_NAMES: [&str; 9] =
    ["all", "all", "all", "a@u.org", "*@u.org", "*@*.u.org", "*u.org", "a@*", "*@*"];
const RESOURCE_NAMES: [&str; 13] =
    ["*", "*", "*", "h/a", "h/b", "h/*", "h/a*", "h/a/*", "*b", "*/*", "*X*", "h", "h/a*b"];
const TERMS: [&str; 9] = [
    "",
    "",
    "",
    " for 1 minute",
    " for 1 day",
    " up to 5 calls per day",
    " for 1 day up to 9 calls per day, 1 GB per month",
    " @ 5 INR",
    " for 2 hours",
];

const APIS: &[&str] = &["/a", "/ab", "/b", "\"/*\"", "\"/a*\"", "/%2A", "/%C3%A9"];

const ORDERED: &[&str] = &["=", "=", "!=", "<", ">", "<=", ">=", "in"];
const OF_TEXT: &[&str] = &["=", "=", "=", "!=", "!=", "<", ">=", "in", "match"];
const OF_WORDS: &[&str] = &["=", "=", "!=", "in", "match"];
const UNORDERED: &[&str] = &["=", "!=", "in"];

/// A variable that generated conditions test, with the sample values that requests give it.
pub struct Subject {
    /// The variable's name, as a test case spells it. A `null` among the samples leaves the variable unknown.
    pub variable: &'static str,
    pub samples: Json,
    /// The forms of test to generate. Each has a `::TYPE` suffix, which may be empty, its operators and its values.
    forms: &'static [(&'static str, &'static [&'static str], &'static [&'static str])],
    /// Whether a comparison of policies that test this subject must reach a verdict other than `unknown`.
    pub is_decidable: bool,
}

pub fn subjects() -> Vec<Subject> {
    let subject = |variable, forms, samples| Subject { variable, samples, forms, is_decidable: true };
    let hard =
        |variable, forms, samples| Subject { is_decidable: false, ..subject(variable, forms, samples) };
    let anything = json!([
        null,
        {},
        true,
        false,
        0,
        1,
        1.0,
        2.5,
        5,
        7,
        -1,
        "5",
        "5.0",
        "a",
        "b",
        "ab",
        "true",
        "5,7",
        "a, b",
        " 5",
        "",
        "*",
        "a*",
        "5*",
        "a,*",
        "Mon",
        "12:00",
        "18:00",
        "10.0.0.1",
        "10.1.0.1",
        "2027-01-31",
        "2027-02-01T00:00:00Z",
        [],
        ["a"],
        [5],
        ["a", "b"],
        ["*"],
        ["a*", 5],
        [true],
        ["5", "b"]
    ]);
    let apis = json!([
        "/a", "/ab", "/b", "/c", "/", "/*", "/a*", "*b", "*", "/*b", "/%2A", "/é", "/a,/b", "/a,*", "/aa"
    ]);
    vec![
        subject("method", &[("", UNORDERED, &["GET", "\"*\""])], json!(["GET", "PUT", "*", "G*", "*T"])),
        subject("api", &[("", OF_WORDS, &["/a", "/ab", "/b", "/%C3%A9"])], apis.clone()),
        subject("api", &[("", UNORDERED, APIS), ("", &["<", ">="], &["/b", "/ab"])], apis),
        subject(
            "method",
            &[("", OF_WORDS, &["GET", "post"])],
            json!(["GET", "get", "POST", "PUT", "*", "G*", "*T", "get,post"]),
        ),
        subject(
            "scope",
            &[("", OF_WORDS, &["read", "write"])],
            json!(["read", "write", "Read", "*", "r*", "read,write"]),
        ),
        subject(
            "environment",
            &[("", OF_WORDS, &["\"a b\"", "a"])],
            json!(["a b", "a", "c", "*", "a*", " a , a b"]),
        ),
        subject("country", &[("", OF_WORDS, &["IN", "us"])], json!([null, "in", "US", "DE", "in,us"])),
        subject("region", &[("", ORDERED, &["KA", "KL"])], json!([null, "A", "KA", "KB", "kl", "Z"])),
        subject(
            "city",
            &[("", OF_WORDS, &["Zürich", "ಬೆಂಗಳೂರು"])],
            json!([null, "ZÜRICH", "Zu\u{308}rich", "ಬೆಂಗಳೂರು", "Pune"]),
        ),
        subject("timezone", &[("", UNORDERED, &["Asia/Kolkata"])], json!([null, "Asia/Kolkata", "UTC"])),
        subject(
            "latitude",
            &[("", ORDERED, &["12.5", "12.50001", "-3"])],
            json!([null, -4, -3, 0, 12.5, 12.500005, 12.50001, 13]),
        ),
        subject("longitude", &[("", ORDERED, &["0", "180"])], json!([null, -1, 0, 1, 180])),
        subject("cert.class", &[("", ORDERED, &["2", "3", "3.5", "5"])], json!([null, 2, 3, 4, 5])),
        subject("tokens_per_day", &[("", ORDERED, &["0", "1", "3", "2.5"])], json!([0, 1, 2, 3, 4])),
        subject(
            "ip",
            &[(
                "",
                UNORDERED,
                &[
                    "10.0.0.0/8",
                    "10.0.0.0/9",
                    "10.128.0.0/9",
                    "10.0.0.1",
                    "0.0.0.0/0",
                    "::/0",
                    "2001:db8::/32",
                ],
            )],
            json!([
                null,
                "10.0.0.1",
                "10.0.0.2",
                "10.200.0.1",
                "11.0.0.1",
                "::ffff:10.0.0.1",
                "2001:db8::1",
                "::1"
            ]),
        ),
        subject(
            "time",
            &[
                ("", ORDERED, &["0:00", "2:30", "18:00", "18:00:01", "24:00"]),
                ("::day", ORDERED, &["Mon", "Sat", "Sun"]),
                (
                    "::date",
                    ORDERED,
                    &["2027-03-14", "2027-03-15", "2027-03-14T18:00:00.5", "2027-11-07T01:30"],
                ),
            ],
            json!(
                ["01-04", "03-13", "03-14", "03-15", "03-21", "11-07", "11-08", "11-13"]
                    .map(|day| [
                        "04:00:00",
                        "05:00:00",
                        "05:30:00",
                        "06:30:00",
                        "07:30:00",
                        "22:00:00",
                        "22:00:00.5",
                        "22:00:01",
                        "23:00:00"
                    ]
                    .map(|time| format!("2027-{day}T{time}Z")))
                    .concat()
            ),
        ),
        subject(
            "cert.ou",
            &[("", OF_WORDS, &["a", "b", "\"\""])],
            json!([
                null,
                [],
                ["a"],
                ["b"],
                ["c"],
                ["a", "b"],
                ["a", "c"],
                ["", "a"],
                ["a,b"],
                ["a", "b", ""]
            ]),
        ),
        subject(
            "cert.issuer.cn",
            &[("", ORDERED, &["b", "d"])],
            json!([null, [], ["a"], ["b"], ["c"], ["d"], ["e"], ["a", "e"], ["b", "d"]]),
        ),
        subject(
            "groups",
            &[("", OF_WORDS, &["a", "B", "\"\""])],
            json!([[], ["a"], ["b"], ["c"], ["a", "b"], ["a", "c"]]),
        ),
        subject(
            "body.k",
            &[("", ORDERED, &["1", "2.5", "5", "-1e-3"]), ("::number", ORDERED, &["1", "5"])],
            anything.clone(),
        ),
        subject(
            "body.k",
            &[("", OF_WORDS, &["a", "b", "true", "\"5\"", "\"*\""]), ("::string", UNORDERED, &["a"])],
            anything.clone(),
        ),
        subject(
            "body.k",
            &[
                ("", &["contains"], &["a", "b", "true"]),
                ("", UNORDERED, &["a"]),
                ("::boolean", UNORDERED, &["true"]),
            ],
            anything.clone(),
        ),
        subject("body.k.l", &[("::time", ORDERED, &["12:00", "18:00"])], anything.clone()),
        subject("body.k", &[("::day", ORDERED, &["Mon", "5"])], anything.clone()),
        subject("body.k", &[("::date", ORDERED, &["2027-01-31", "2027-02-01T00:00:00Z"])], anything.clone()),
        subject("body.k", &[("::ip", UNORDERED, &["10.0.0.0/8", "10.1.0.0/16"])], anything.clone()),
        hard(
            "body.k",
            &[
                ("", OF_TEXT, &["a", "5", "7", "\"5\"", "true"]),
                ("", &["contains"], &["a", "5"]),
                ("::day", OF_WORDS, &["Mon"]),
                ("::ip", &["=", "match"], &["10.0.0.0/8"]),
                ("", &["like"], &["/^a/", "/5/"]),
            ],
            anything,
        ),
        hard(
            "api",
            &[("", OF_TEXT, &["/a", "/b", "\"/*\""]), ("", &["like"], &["/^.a/", "/b$/", "/%3[Aa]/"])],
            json!(["/a", "/ab", "/b", "/c", "/*", "/a*", "*b", "/:", "/%3A", "/a,/b", "/a%20,/b"]),
        ),
        hard(
            "cert.cn",
            &[("", OF_TEXT, &["a", "b"]), ("", &["like"], &["/a/i"])],
            json!([null, [], ["a"], ["A"], ["b"], ["c", "a"], ["b,a"]]),
        ),
    ]
}

pub struct Generator<'a> {
    pub random: &'a mut StdRng,
    pub subjects: &'a [&'a Subject],
}

impl Generator<'_> {
    fn pick(&mut self, options: &[&'static str]) -> &'static str {
        options.choose(self.random).unwrap()
    }

    fn names(&mut self, options: &[&'static str]) -> String {
        Vec::from_iter((0..1 + usize::from(self.random.random_bool(0.2))).map(|_| self.pick(options)))
            .join(", ")
    }

    fn condition(&mut self, depth: usize) -> String {
        match self.random.random_range(0..if depth == 0 { 1 } else { 7 }) {
            4 => format!("not {}", self.condition(depth - 1)),
            5 => format!("({} and {})", self.condition(depth - 1), self.condition(depth - 1)),
            6 => format!("({} or {})", self.condition(depth - 1), self.condition(depth - 1)),
            _ => {
                let subject = self.subjects.choose(self.random).unwrap();
                let (kind, operators, values) = subject.forms.choose(self.random).unwrap();
                match (subject.variable, self.pick(operators), self.pick(values)) {
                    (name, list @ ("in" | "match"), value) => {
                        format!("{name}{kind} {list} ({value}, {})", self.pick(values))
                    }
                    (name, operator, value) => format!("{name}{kind} {operator} {value}"),
                }
            }
        }
    }

    /// Returns a random rule as its consumers, resources, terms (`None` for a `can not`) and condition.
    fn rule(&mut self) -> [Option<String>; 4] {
        [
            Some(self.names(&CONSUMER_NAMES)),
            Some(self.names(&RESOURCE_NAMES)),
            self.random.random_bool(0.75).then(|| self.pick(&TERMS).into()),
            self.random.random_bool(0.7).then(|| self.condition(2)),
        ]
    }

    /// Returns two policies. The second is a small change of the first, so that many pairs differ in little or nothing.
    pub fn policies(&mut self) -> [String; 2] {
        let old = Vec::from_iter((0..self.random.random_range(1..5)).map(|_| self.rule()));
        let mut new = old.clone();
        for _ in 0..self.random.random_range(1..3) {
            let (at, other, mut fresh) =
                (self.random.random_range(0..new.len()), self.random.random_range(0..new.len()), self.rule());
            match self.random.random_range(0..9) {
                part @ 0..4 => new[at][part] = fresh[part].take(),
                4 => new[at][3] = Some(self.condition(2)),
                5 => new.insert(at, fresh),
                6 if new.len() > 1 => drop(new.remove(at)),
                _ => new.swap(at, other),
            }
        }
        let written = |[consumers, resources, terms, condition]: [Option<String>; 4]| {
            let (not, condition) =
                (if terms.is_none() { " not" } else { "" }, condition.map(|it| format!(" if {it}")));
            format!(
                "{} can{not} access {}{}{}",
                consumers.unwrap(),
                resources.unwrap(),
                terms.unwrap_or_default(),
                condition.unwrap_or_default()
            )
        };
        [old, new].map(|rules| Vec::from_iter(rules.into_iter().map(written)).join("; "))
    }
}
