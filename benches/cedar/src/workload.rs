//! The same rules and questions in both languages.

use std::error::Error;

use cedar_policy::{Context, EntityUid, Request, RestrictedExpression};

/// In Cedar any `forbid` wins, so the refusals stand first: then first-match means the same.
pub fn sources(count: usize) -> (String, String) {
    (0..count).map(|n| rule(n, n < count / 10)).map(|(ours, theirs)| (ours + ";\n", theirs + ";\n")).unzip()
}

fn rule(n: usize, refuses: bool) -> (String, String) {
    let (consumer, resource) = (consumer(n), resource(n));
    let both = format!(r#"principal == User::"{consumer}", action, resource == Data::"{resource}""#);
    match n % 4 {
        _ if refuses => (
            format!("all can not access {resource} if cert.class < 3"),
            format!(
                r#"forbid(principal, action, resource == Data::"{resource}") when {{ context.class < 3 }}"#
            ),
        ),
        0 => (format!("{consumer} can access {resource}"), format!("permit({both})")),
        1 | 2 => (
            format!(r#"{consumer} can access {resource} if api = "/latest" and cert.class >= 2"#),
            format!(r#"permit({both}) when {{ context.api == "/latest" && context.class >= 2 }}"#),
        ),
        _ => (
            format!(r#"*@firm{n}.example can access {resource}* if api in ("/latest", "/status")"#),
            format!(
                r#"permit(principal, action, resource) when {{ context.consumer like "*@firm{n}.example"
                    && context.id like "{resource}*" && ["/latest", "/status"].contains(context.api) }}"#
            ),
        ),
    }
}

fn consumer(n: usize) -> String {
    format!("user@firm{n}.example")
}

fn resource(n: usize) -> String {
    format!("rs.example.org/sensor.{n}")
}

#[derive(Debug)]
pub struct Question {
    pub consumer: String,
    pub resource: String,
    pub api: &'static str,
    pub class: u8,
}

/// Spread over all the rules. Some name another's resource, or an api that is not allowed.
pub fn questions(count: usize) -> Vec<Question> {
    let question = |number: usize| {
        let n = number * 37 % count;
        Question {
            consumer: consumer(n),
            resource: resource(if number.is_multiple_of(7) { n + 1 } else { n }),
            api: if number.is_multiple_of(3) { "/history" } else { "/latest" },
            class: if number % 11 < 6 { 2 } else { 3 },
        }
    };
    (0..100).map(question).collect()
}

impl Question {
    pub fn for_cedar(&self) -> Result<Request, Box<dyn Error>> {
        let entity =
            |kind: &str, id: &str| format!(r#"{kind}::"{id}""#).parse::<EntityUid>().map_err(Box::new);
        let text = |text: &str| RestrictedExpression::new_string(text.into());
        let context = Context::from_pairs([
            ("consumer".into(), text(&self.consumer)),
            ("id".into(), text(&self.resource)),
            ("api".into(), text(self.api)),
            ("class".into(), RestrictedExpression::new_long(self.class.into())),
        ])?;
        let (principal, resource) = (entity("User", &self.consumer)?, entity("Data", &self.resource)?);
        Ok(Request::new(principal, entity("Action", "access")?, resource, context, None)?)
    }
}
