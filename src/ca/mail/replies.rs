//! The two replies to a request by mail: a certificate, or a refusal.

use super::message::MessageHeaders;
use super::subject::RequestKind;
use crate::ca::issue::IssuedCertificate;
use crate::outbox::{Attachment, Mail};
use crate::support::error::Error;

pub fn granted(headers: &MessageHeaders, issued: IssuedCertificate) -> Mail {
    let IssuedCertificate { serial, not_after, pem } = issued;
    let text = format!(
        "Your certificate is attached, with its chain. It works with the key that you\n\
         made for the request; keep that key to yourself.\n\n\
         Address:     {}\n\
         Serial:      {serial}\n\
         Valid until: {}\n\n\
         If you did not ask for it, someone wrote in your name. Do not pass this message\n\
         on to anyone: without it, they have nothing.\n",
        headers.sender,
        not_after.format("%Y-%m-%d %H:%M UTC"),
    );
    let attachment = Attachment {
        name: "certificate.pem".into(),
        content_type: "application/x-pem-file".into(),
        content: pem.into(),
    };
    reply(headers, text, vec![attachment])
}

/// Repeats nothing of the message but a checked host name: the sender may be forged.
pub fn refused(headers: &MessageHeaders, refusal: &Error) -> Mail {
    let text = format!(
        "Your request for a certificate was refused, and none was issued.\n\n\
         Reason: {}\n\n\
         If you did not ask for one, you can ignore this message.\n",
        refusal.message
    );
    reply(headers, text, Vec::new())
}

/// The reply's subject is itself a valid subject for a request, so the sender can try again by replying.
fn reply(headers: &MessageHeaders, text: String, attachments: Vec<Attachment>) -> Mail {
    let subject = match RequestKind::of(&headers.subject) {
        Ok(RequestKind::ResourceServer(host)) => format!("Re: Certificate request RS {host}"),
        _ => "Re: Certificate request".into(),
    };
    Mail { to: headers.sender.clone(), subject, text, attachments, in_reply_to: headers.id.clone() }
}
