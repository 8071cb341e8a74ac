//! A warning before it has its line and column.

use crate::aperture::syntax::{Rule, Span, Test};

pub struct Finding {
    pub code: &'static str,
    pub span: Span,
    pub message: String,
}

pub fn at_rule(rule: &Rule, code: &'static str, message: String) -> Finding {
    Finding { code, span: rule.span, message }
}

pub fn first_test(rule: &Rule, is_it: impl Fn(&Test) -> bool) -> Option<&Test> {
    let mut first = None;
    rule.for_each_test(|test| first = first.or_else(|| is_it(test).then_some(test)));
    first
}
