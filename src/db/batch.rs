//! Gathers concurrent calls into one statement.
//!
//! There is no timer: a batch is whatever queued up while the last one ran. A call is only ever
//! answered by a statement that began after it, so it sees every change committed before it.

use std::time::{Duration, Instant};

use sqlx::{Connection as _, PgConnection};
use tokio::sync::{mpsc, oneshot};
use tokio::time::timeout;

use super::Db;
use super::pool::PATIENCE;
use crate::failure::{Failure, Result};

const QUEUE: usize = 8192;

/// A call that has queued for longer is turned away, so that overload gets quick answers.
const LONGEST_WAIT: Duration = Duration::from_millis(1200);

/// A connection that rested longer is tried first: Postgres may have restarted meanwhile.
const TRUSTED_REST: Duration = Duration::from_millis(100);

pub trait BatchJob: Send + 'static {
    type Call: Send + Sync + 'static;
    type Answer: Send + 'static;

    /// How much one statement takes on, in the unit of `weight`.
    const CAPACITY: usize = 1024;

    fn weight(_call: &Self::Call) -> usize {
        1
    }

    /// One answer for each call, in their order.
    fn run(
        &mut self,
        connection: &mut PgConnection,
        calls: &[Self::Call],
    ) -> impl Future<Output = Result<Vec<Self::Answer>>> + Send;
}

struct Waiting<J: BatchJob> {
    call: J::Call,
    since: Instant,
    reply: oneshot::Sender<Result<J::Answer>>,
}

/// A job with a connection of its own. Its task ends with the last handle.
pub struct Batcher<J: BatchJob> {
    queue: mpsc::Sender<Waiting<J>>,
}

impl<J: BatchJob> Clone for Batcher<J> {
    fn clone(&self) -> Self {
        Self { queue: self.queue.clone() }
    }
}

impl<J: BatchJob> Batcher<J> {
    pub fn start(db: &Db, job: J) -> Self {
        let (queue, calls) = mpsc::channel(QUEUE);
        tokio::spawn(Worker { db: db.clone(), job, link: None }.work(calls));
        Self { queue }
    }

    pub async fn call(&self, call: J::Call) -> Result<J::Answer> {
        let (reply, answer) = oneshot::channel();
        let waiting = Waiting { call, since: Instant::now(), reply };
        self.queue.try_send(waiting).map_err(|_| Failure::overloaded())?;
        answer.await.unwrap_or_else(|_| Err(Failure::overloaded()))
    }
}

struct Worker<J> {
    db: Db,
    job: J,
    /// The connection, and when it last answered.
    link: Option<(PgConnection, Instant)>,
}

impl<J: BatchJob> Worker<J> {
    async fn work(mut self, mut queue: mpsc::Receiver<Waiting<J>>) {
        let (mut calls, mut replies) = (Vec::new(), Vec::new());
        while let Some(first) = queue.recv().await {
            // Lets the requests that are ready to run join this batch.
            tokio::task::yield_now().await;
            let (now, mut weight, mut next) = (Instant::now(), 0, Some(first));
            while let Some(waiting) = next {
                if now.duration_since(waiting.since) < LONGEST_WAIT && !waiting.reply.is_closed() {
                    weight += J::weight(&waiting.call);
                    calls.push(waiting.call);
                    replies.push(waiting.reply);
                }
                next = if weight < J::CAPACITY { queue.try_recv().ok() } else { None };
            }
            if calls.is_empty() {
                continue;
            }
            let outcome = timeout(PATIENCE, self.run(&calls)).await;
            match outcome.unwrap_or_else(|_| Err(Failure::database_away("no answer in time"))) {
                Ok(answers) => {
                    replies.drain(..).zip(answers).for_each(|(to, answer)| drop(to.send(Ok(answer))))
                }
                Err(failure) => replies.drain(..).for_each(|to| drop(to.send(Err(failure.clone())))),
            }
            calls.clear();
        }
    }

    /// Keeps the connection only if all went well.
    async fn run(&mut self, calls: &[J::Call]) -> Result<Vec<J::Answer>> {
        let mut kept = None;
        if let Some((mut connection, answered)) = self.link.take()
            && (answered.elapsed() < TRUSTED_REST || connection.ping().await.is_ok())
        {
            kept = Some(connection);
        }
        let mut connection = match kept {
            Some(connection) => connection,
            None => self.db.dedicated().await?,
        };
        let answers = self.job.run(&mut connection, calls).await?;
        self.link = Some((connection, Instant::now()));
        Ok(answers)
    }
}

/// One field of every row, to bind as an array for `unnest`.
pub fn column<'a, Row, Field>(rows: &'a [Row], field: impl Fn(&'a Row) -> Field) -> Vec<Field> {
    rows.iter().map(field).collect()
}
