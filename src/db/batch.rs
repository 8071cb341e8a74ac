//! Gathers concurrent calls into one statement.
//!
//! There is no timer: a batch is whatever queued up while the last one ran. A call is only ever
//! answered by a statement that began after it, so it sees every change committed before it.

use std::sync::Arc;
use std::time::Duration;

use futures_util::FutureExt;
use sqlx::PgConnection;
use tokio::sync::{mpsc, oneshot};
use tokio::task::JoinSet;
use tokio::time::{Instant, timeout};

use super::connector::QUERY_TIMEOUT;
use super::transaction::Db;
use crate::support::error::{Error, Result};

const QUEUE: usize = 8192;

/// A call that has queued for longer is turned away, so that overload gets quick answers.
const QUEUE_TIMEOUT: Duration = Duration::from_millis(1200);

/// After an error, this shows whether the connection is still of use. Most errors, such as a lock's time-out or a full
/// disk, leave it so.
const CHECK_CONNECTION: &str = "SELECT require_primary(3)";
const CHECK_TIMEOUT: Duration = Duration::from_millis(500);

/// While a statement runs, another starts only if this many calls wait, since each statement has a fixed cost.
const WORTH_ANOTHER_STATEMENT: usize = 16;

pub trait BatchJob: Send + Sync + 'static {
    type Call: Send + Sync + 'static;
    type Answer: Send + 'static;

    /// How much work goes into one batch, in the unit of `weight`.
    const CAPACITY: usize = 1024;

    /// How many statements may run at once. With more than one, work goes on while one waits for the disk or the
    /// network.
    const CONCURRENCY: usize = 1;

    /// Whether a call is run even if its caller has hung up. That suits a job which fills a cache, since otherwise callers
    /// who give up early and try again would never get it filled.
    const OUTLIVES_CALLERS: bool = false;

    fn weight(_call: &Self::Call) -> usize {
        1
    }

    /// Returns one answer for each call, in the calls' order. There is no transaction, so a statement that only reads
    /// must call `require_primary(FORMAT)`, and one that writes `commit_durably(FORMAT)`, with the number of
    /// `db::FORMAT`.
    fn run(
        &self,
        connection: &mut PgConnection,
        calls: &[Self::Call],
    ) -> impl Future<Output = Result<Vec<Self::Answer>>> + Send;
}

struct Queued<J: BatchJob> {
    call: J::Call,
    since: Instant,
    reply: oneshot::Sender<Result<J::Answer>>,
}

/// Queues calls, and runs a job on them in batches. Its task stops when the last clone is dropped.
pub struct Batcher<J: BatchJob> {
    queue: mpsc::Sender<Queued<J>>,
}

impl<J: BatchJob> Clone for Batcher<J> {
    fn clone(&self) -> Self {
        Self { queue: self.queue.clone() }
    }
}

impl<J: BatchJob> Batcher<J> {
    pub fn start(db: &Db, job: J) -> Self {
        let (queue, calls) = mpsc::channel(QUEUE);
        tokio::spawn(dispatch(calls, Arc::new((db.clone(), job))));
        Self { queue }
    }

    /// The call is queued at once, not when the future is first polled.
    pub fn call(&self, call: J::Call) -> impl Future<Output = Result<J::Answer>> + use<J> {
        let (reply, answer) = oneshot::channel();
        // If the queue is full or the call waits too long, `reply` is dropped, and the caller gets `overloaded`.
        let _ = self.queue.try_send(Queued { call, since: Instant::now(), reply });
        answer.map(|answer| answer.unwrap_or_else(|_| Err(Error::overloaded())))
    }
}

async fn dispatch<J: BatchJob>(mut queue: mpsc::Receiver<Queued<J>>, runner: Arc<(Db, J)>) {
    let (mut running, mut batch) = (JoinSet::new(), Vec::new());
    let weight_of = |batch: &[Queued<J>]| batch.iter().map(|queued| J::weight(&queued.call)).sum::<usize>();
    loop {
        tokio::select! {
            biased;
            Some(_) = running.join_next() => {}
            first = queue.recv(), if running.len() < J::CONCURRENCY => match first {
                Some(queued) => batch.push(queued),
                None => return,
            },
        }
        let waiting = batch.len() + queue.len();
        if waiting >= WORTH_ANOTHER_STATEMENT || (waiting > 0 && running.is_empty()) {
            // Lets the requests that are ready to run join this batch.
            tokio::task::yield_now().await;
            let mut weight = weight_of(&batch);
            while weight < J::CAPACITY
                && let Ok(queued) = queue.try_recv()
            {
                weight += J::weight(&queued.call);
                batch.push(queued);
            }
            running.spawn(answer(runner.clone(), std::mem::take(&mut batch)));
        }
    }
}

async fn answer<J: BatchJob>(runner: Arc<(Db, J)>, batch: Vec<Queued<J>>) {
    let ((db, job), now) = (&*runner, Instant::now());
    let is_wanted =
        |it: &Queued<J>| now - it.since < QUEUE_TIMEOUT && (J::OUTLIVES_CALLERS || !it.reply.is_closed());
    let Some(newest) = batch.iter().rfind(|it| is_wanted(it)).map(|it| it.since) else { return };
    let (calls, replies): (Vec<_>, Vec<_>) =
        batch.into_iter().filter(is_wanted).map(|it| (it.call, it.reply)).unzip();
    let run = async {
        let mut lease = db.batch_pool.place(newest + QUEUE_TIMEOUT).await?.connect(None).await?;
        let answers = timeout(QUERY_TIMEOUT, job.run(lease.connection_mut(), &calls)).await;
        let answers = answers.map_err(|_| Error::database_unavailable("no answer in time"))?;
        match answers {
            Ok(_) => lease.give_back(),
            Err(_) => lease.give_back_after(CHECK_CONNECTION, CHECK_TIMEOUT),
        }
        answers
    };
    match run.await {
        Ok(answers) => replies.into_iter().zip(answers).for_each(|(to, answer)| drop(to.send(Ok(answer)))),
        Err(error) => replies.into_iter().for_each(|to| drop(to.send(Err(error.clone())))),
    }
}

/// One field of every row, to bind as an array for `unnest`.
pub fn column<'a, Row, Field>(rows: &'a [Row], field: impl Fn(&'a Row) -> Field) -> Vec<Field> {
    rows.iter().map(field).collect()
}
