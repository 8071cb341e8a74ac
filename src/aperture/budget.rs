//! A limit on the work that deciding a request or analysing a policy may take.

use std::cell::Cell;

/// How many steps pass between calls of `is_abandoned`, which tells whether the caller has stopped waiting.
const STEPS_BETWEEN_CHECKS: usize = 1 << 16;

/// Counts steps of work against a limit. One step costs about as much as comparing two short texts. Callers charge for
/// work before they do it.
pub struct Budget<'a> {
    limit: usize,
    spent: Cell<usize>,
    is_abandoned: &'a dyn Fn() -> bool,
}

#[derive(Debug)]
pub struct OverBudget;

impl<'a> Budget<'a> {
    pub fn new(limit: usize, is_abandoned: &'a dyn Fn() -> bool) -> Self {
        Self { limit, spent: Cell::new(0), is_abandoned }
    }

    pub fn unlimited() -> Self {
        Self::new(usize::MAX, &|| false)
    }

    pub fn spent(&self) -> usize {
        self.spent.get()
    }

    pub fn spend(&self, steps: usize) -> Result<(), OverBudget> {
        let (before, after) = (self.spent(), self.spent().saturating_add(steps));
        let is_time_to_ask = before / STEPS_BETWEEN_CHECKS != after / STEPS_BETWEEN_CHECKS;
        self.spent.set(if is_time_to_ask && (self.is_abandoned)() { usize::MAX } else { after });
        if self.spent() > self.limit { Err(OverBudget) } else { Ok(()) }
    }
}

/// The steps that reading a text costs, on top of the one step that any comparison costs.
pub fn cost_of_reading(text: &str) -> usize {
    if text.is_ascii() { text.len() / 32 } else { 4 * text.len() }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn work_stops_at_the_limit_or_soon_after_the_caller_has_left() {
        let steps_within = |budget: Budget| (0..1_000_000).take_while(|_| budget.spend(1).is_ok()).count();
        assert_eq!(steps_within(Budget::new(500_000, &|| false)), 500_000);
        assert_eq!(steps_within(Budget::new(500_000, &|| true)), STEPS_BETWEEN_CHECKS - 1);
    }
}
