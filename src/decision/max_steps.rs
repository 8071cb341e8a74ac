//! How much work deciding may take, in the evaluator's steps.

use crate::aperture::OverBudget;
use crate::support::error::Error;

/// The most steps for one token request, or one test case. An ordinary one takes about a hundred.
pub const MAX_STEPS: usize = 20_000_000;

impl From<OverBudget> for Error {
    fn from(_: OverBudget) -> Self {
        Self::bad_input(
            "deciding this is too much work: the budget is 20,000,000 steps; \
             ask for fewer ids, apis and methods at once, or with a smaller body",
        )
    }
}
