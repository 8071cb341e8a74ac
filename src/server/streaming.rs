//! Replies that are made while they are sent.

use std::time::Duration;

use axum::body::Body;
use http_body_util::{BodyExt, Channel};
use hyper::body::Body as _;
use tokio::time::timeout;

use super::idle_timeout::InFlight;
use crate::work::background;

/// How long the caller may take to read one part.
const SEND_TIMEOUT: Duration = Duration::from_secs(60);

/// A body of unknown length is made on a background thread, and its request is in flight until it ends.
pub(super) fn send(mut body: Body, request: InFlight) -> Body {
    let is_stream = body.size_hint().exact().is_none();
    let Some(Ok(runtime)) = is_stream.then(background::runtime) else { return body };
    let (mut sender, channel) = Channel::new(1);
    runtime.spawn(async move {
        let _request = request;
        let forward = async {
            while let Some(frame) = body.frame().await.transpose()? {
                timeout(SEND_TIMEOUT, sender.send(frame)).await??;
            }
            Ok::<_, axum::BoxError>(())
        };
        // Aborting breaks the connection off, so that the caller cannot take a part of the reply for the whole.
        if let Err(error) = forward.await {
            tracing::info!(%error, "a long reply was not sent to its end");
            sender.abort(error);
        }
    });
    Body::new(channel)
}
