//! Chooses the thread on which a server decides, by how much work that is.

use super::max_steps::MAX_STEPS;
use crate::aperture::{Budget, OverBudget};
use crate::support::error::Result;
use crate::work::Costly;

/// This many steps are quick enough to take on a thread that answers requests.
pub const LIGHT_STEPS: usize = 20_000;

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
