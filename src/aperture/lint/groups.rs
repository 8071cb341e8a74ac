//! Finds tests of groups that have no member.

use std::collections::BTreeSet;

use crate::aperture::error::{closest_match, excerpt};
use crate::aperture::spelling::fold;
use crate::aperture::syntax::{Rule, Span};
use crate::aperture::value::Value;
use crate::aperture::variable::Variable;

/// How many bytes of group names may be searched for "did you mean" suggestions, in total for one policy.
const MAX_COMPARED_BYTES: usize = 1 << 20;

pub struct EmptyGroups {
    /// The names of the groups that have a member, case-folded as a rule's values are.
    nonempty: BTreeSet<String>,
    bytes: usize,
    compared: usize,
}

impl EmptyGroups {
    pub fn new(nonempty: &[String]) -> Self {
        let bytes = nonempty.iter().map(String::len).sum();
        Self { nonempty: nonempty.iter().map(|name| fold(name).collect()).collect(), bytes, compared: 0 }
    }

    /// Returns the span of the rule's first test that names an empty group, and the warning's message.
    pub fn first_in(&mut self, rule: &Rule) -> Option<(Span, String)> {
        let mut first = None;
        rule.for_each_test(|test| {
            if first.is_none()
                && test.variable == Variable::Groups
                && !test.predicate.operator().needs_order()
            {
                first = test.predicate.values().iter().find_map(|value| match value {
                    Value::Text(name) if !name.is_empty() && !self.nonempty.contains(&**name) => {
                        Some((test.span, name))
                    }
                    _ => None,
                });
            }
        });
        let (span, name) = first?;
        self.compared += self.bytes;
        let known =
            self.nonempty.iter().map(String::as_str).take_while(|_| self.compared <= MAX_COMPARED_BYTES);
        let advice = match closest_match(name, known) {
            Some(near) => format!("did you mean `{}`?", excerpt(near)),
            None => "check its name, or add members with group/add".into(),
        };
        Some((span, format!("the group `{}` has no member; {advice}", excerpt(name))))
    }
}
