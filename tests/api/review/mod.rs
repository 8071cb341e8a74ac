//! Checking, explaining, testing and weighing policies.

mod command_line;
mod decisions;
mod impact;
mod routes;
