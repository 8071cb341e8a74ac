//! The Policy page: the editor, and from it the review of a change.

mod change;
pub(super) mod difference;
mod editor;
mod examples;
mod history;
mod notes;
mod trial;

use axum::response::Response;

use self::editor::editor;
pub use self::editor::show;
pub use self::history::{history, text};
pub use self::notes::notes;
pub use self::trial::trial;
use super::context::PageContext;
use super::form::out_of_date;
use crate::support::error::Result;

pub async fn act(cx: PageContext) -> Result<Response> {
    match cx.action() {
        "edit" => editor(&cx, true).await,
        "review" => change::review(cx).await,
        "save" => change::save(cx).await,
        _ => Err(out_of_date()),
    }
}
