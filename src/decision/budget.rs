//! How much work deciding may take, in the evaluator's steps.

use crate::aperture::{Budget, OverBudget};
use crate::support::error::{Error, Result};
use crate::work::Costly;

/// This many steps are quick enough to take on a thread that answers requests.
pub const LIGHT_STEPS: usize = 20_000;

/// The most steps for one token request, or one test case. An ordinary one takes about a hundred.
pub const MAX_STEPS: usize = 20_000_000;

/// Does `work` on this thread if that is quick, else starts it again on the blocking pool.
pub async fn within_budget<T: Send + 'static>(
    work: impl Fn(&Budget) -> Result<T, OverBudget> + Send + 'static,
) -> Result<T> {
    let on_this_thread = work(&Budget::new(LIGHT_STEPS, &|| false));
    match on_this_thread {
        Ok(done) => Ok(done),
        Err(OverBudget) => {
            let on_the_pool = Costly::Deciding
                .run_cancellable(move |has_hung_up| work(&Budget::new(MAX_STEPS, has_hung_up)));
            Ok(Box::pin(on_the_pool).await??)
        }
    }
}

impl From<OverBudget> for Error {
    fn from(_: OverBudget) -> Self {
        Self::bad_input(
            "deciding this is too much work: the budget is 20,000,000 steps; \
             ask for fewer ids, apis and methods at once, or with a smaller body",
        )
    }
}
