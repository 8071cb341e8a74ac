//! The rest of a DX deployment: its AAA server and its catalogue.

mod aaa;
mod catalogue;
mod clients;
mod jwt;
mod key;
mod service;

pub(super) use clients::Deployment;
pub(super) use jwt::Bearer;
