//! `serve` answers a real IMAP mailbox.

use super::dovecot::Dovecot;
use super::{Applicant, Letter, register, root_ca};
use crate::support::{SmtpSink, eventually};

#[tokio::test]
async fn two_nodes_answer_each_message_once_whatever_lies_before_it() {
    let Some(mut dovecot) = Dovecot::prepare().await else { return };
    let (sink, applicant) = (SmtpSink::start().await, Applicant::new().await);
    let url = format!("imap://{}@127.0.0.1:{}/INBOX", Dovecot::LOGIN, dovecot.plain_port);
    let mut app = root_ca(&format!("{}[ca]\nimap = '{url}'", sink.settings())).await.started().await;
    let _twin = app.twin().await;

    let letter = Letter::request("asha@uni.example", &applicant).text();
    dovecot.deliver("");
    dovecot.deliver(b"\0\xff\xfe{5}\r\n)\r\n");
    dovecot.deliver(Letter::request("huge@uni.example", &applicant).attach(vec![0; 12 << 20]).text());
    dovecot.deliver(format!("From: deep@uni.example\n{}", "Content-Type: message/rfc822\n\n".repeat(20_000)));
    dovecot.deliver(&letter);
    dovecot.start().await;
    let holder = applicant.receives_mail(&sink.wait_for("asha@uni.example", 1).await);
    assert_eq!(holder.identity(&app).await, "asha@uni.example 2");
    assert!(sink.wait_for("huge@uni.example", 1).await.text().contains("too large"));
    assert!(sink.wait_for("deep@uni.example", 1).await.text().contains("messages within messages"));

    dovecot.stop();
    app.restart().await;
    dovecot.deliver(&letter);
    dovecot.deliver(Letter::request("ravi@uni.example", &holder).text());
    dovecot.start().await;
    sink.wait_for("ravi@uni.example", 1).await;
    eventually("all is marked as read", async || dovecot.read_count() == 7).await;
    assert_eq!((sink.mail_to("asha@uni.example").len(), register(&app).await.len()), (1, 2));
    assert!(!app.log().contains("sesame"));
}

#[tokio::test]
async fn imaps_insists_on_a_trusted_server() {
    let Some(mut dovecot) = Dovecot::prepare().await else { return };
    dovecot.start().await;
    dovecot.deliver(Letter::request("asha@uni.example", &Applicant::new().await).text());
    let sink = SmtpSink::start().await;
    let url = format!("imaps://{}@127.0.0.1:{}", Dovecot::LOGIN, dovecot.tls_port);
    let mut app = root_ca(&format!("{}[ca]\nimap = '{url}'", sink.settings())).await.started().await;
    eventually("the server is distrusted", async || app.log().contains("IMAP, TLS")).await;
    assert_eq!(dovecot.read_count(), 0);

    let mut trusting = app.command(&["serve"]);
    trusting.env("SSL_CERT_FILE", app.path("root.pem"));
    app.restart_as(trusting).await;
    assert_eq!(sink.wait_for("asha@uni.example", 1).await.parsed().attachment_count(), 1);
}

#[tokio::test]
async fn wrong_mailbox_settings_stop_the_start_and_show_no_password() {
    let mail = "[mail]\nsmtp = 'smtp://127.0.0.1:1'\nfrom = 'ca@exchange.example'\n";
    for (settings, cause) in [
        (format!("{mail}[ca]\nimap = 'pop3://ca:sesame@127.0.0.1'"), "ca.imap is not like"),
        (format!("{mail}[ca]\nclasses = {{ '*@uni.example' = 1 }}"), "must be 2 to 5"),
        ("[ca]\nimap = 'imap://ca:sesame@127.0.0.1:1'".into(), "[mail]"),
    ] {
        let message = root_ca(&settings).await.run(&["serve"]).await.failure();
        assert!(message.contains(cause) && !message.contains("sesame"), "{message}");
    }
}
