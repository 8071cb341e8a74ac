//! The routes for OAuth libraries.

mod discovery;
mod form;
mod introspection;
mod tokens;

use utoipa_axum::router::OpenApiRouter;

use crate::app::App;

pub(super) fn routes() -> OpenApiRouter<App> {
    discovery::routes().merge(tokens::routes()).merge(introspection::routes())
}
