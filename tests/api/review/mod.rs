//! Checking, explaining, testing and weighing policies.

mod admission;
mod command_line;
mod decisions;
mod impact;
mod no_certificate;
mod routes;
