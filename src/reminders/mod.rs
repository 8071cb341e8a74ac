//! Mail to both sides, 14 days before a grant or a membership of over a month ends.
//!
//! A round first searches for such ends, and lists the new ones under the search's number. Then each person who has had no
//! reminder today gets one, with everything of theirs that was found since their last. That number and the day are stored
//! with the mail, in one transaction and under one lock. So each end is told once, whichever nodes run and whenever.

mod ends;
mod message;
mod people;
mod round;

pub use round::Reminders;
