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
    SharedBudget::full().run(work).await
}

/// The steps that are left for several decisions, which together may take as many as one token request. A quick
/// decision takes none of them.
pub struct SharedBudget(usize);

impl SharedBudget {
    pub fn full() -> Self {
        Self(MAX_STEPS)
    }

    /// As `within_budget`.
    pub async fn run<T: Send + 'static>(
        &mut self,
        work: impl Fn(&Budget) -> Result<T, OverBudget> + Send + 'static,
    ) -> Result<T> {
        let left = self.0;
        let on_this_thread = work(&Budget::new(LIGHT_STEPS, &|| false));
        match on_this_thread {
            Err(OverBudget) if left > LIGHT_STEPS => {}
            done => return Ok(done?),
        }
        let on_the_pool = Costly::Deciding.run_cancellable(move |has_hung_up| {
            let budget = Budget::new(left, has_hung_up);
            (work(&budget), budget.spent())
        });
        let (done, spent) = Box::pin(on_the_pool).await?;
        self.0 = left.saturating_sub(spent);
        Ok(done?)
    }
}
