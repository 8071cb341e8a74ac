//! The words of a reminder.

use chrono_tz::Tz;

use super::ends::{End, Ends};
use crate::outbox::TextMail;
use crate::support::characters::printable;
use crate::support::error::excerpt;

/// All reminders take one sender's turns in the outbox, so that the end of a large class delays no other mail.
const SENDER: &str = "reminders";

/// `held` is the person's own access, and `given` what they gave as a provider or on a provider's team.
pub fn reminder(held: &Ends, given: &Ends, zone: Tz, console_url: &str) -> TextMail {
    let mut paragraphs = Vec::new();
    if held.total() > 0 {
        paragraphs.push("This access of yours ends soon:".into());
        paragraphs.push(list(held, zone, |end| format!("from {}", end.provider)));
        paragraphs.push(
            "To keep a grant, ask for more time: in the console, or with \"renewal\": true in an access request.\n\
             To stay in a group, ask its provider."
                .into(),
        );
    }
    if given.total() > 0 {
        paragraphs.push("This access that you or your team gave ends soon:".into());
        paragraphs.push(list(given, zone, |end| format!("for {}, from {}", end.consumer, end.provider)));
        paragraphs.push(
            "You can extend each in place, and its tokens keep working. Give it a later end with\n\
             PUT /dx/apd/acl/v1/policies for a grant, or group/add for a membership. If you keep access in files,\n\
             change `until` there and apply them. To let it end, do nothing."
                .into(),
        );
    }
    paragraphs.push(format!("The console: {console_url}\n"));
    let subject = match (held.total(), given.total()) {
        (_, 0) => "Your access ends soon",
        (0, _) => "Access that you gave ends soon",
        _ => "Your access, and access that you gave, ends soon",
    };
    TextMail { subject: subject.into(), text: paragraphs.join("\n\n"), sender: SENDER.into() }
}

fn list(ends: &Ends, zone: Tz, parties: impl Fn(&End) -> String) -> String {
    let line = |end: &End| {
        let kind = if end.is_grant { "the grant of" } else { "membership of the group" };
        let time = end.ends_at.with_timezone(&zone).format("%F %R %Z");
        printable(&format!("    {time}: {kind} {}, {}", excerpt(&end.name), parties(end))).into_owned()
    };
    let mut lines = Vec::from_iter(ends.listed.iter().map(line));
    if let unlisted @ 1.. = ends.total().saturating_sub(lines.len()) {
        lines.push(format!("    and {unlisted} more, {} in all", ends.total()));
    }
    lines.join("\n")
}
