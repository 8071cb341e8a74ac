//! A success means what was asked: a field, a parameter or a header is obeyed or refused.

mod every_route;
mod fields;
