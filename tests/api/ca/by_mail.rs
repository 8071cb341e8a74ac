//! Requests by mail, through `ca mail`.

use futures_util::future::join_all;

use super::{Applicant, Letter, as_sub_ca, register, root_ca};
use crate::support::{SmtpSink, TestApp, run};

const ASHA: &str = "asha@uni.example";

const PSS: &str = "-newkey rsa:2048 -sigopt rsa_padding_mode:pss -sigopt rsa_pss_saltlen";

async fn mail_ca(settings: &str) -> (TestApp, SmtpSink) {
    let sink = SmtpSink::start().await;
    (root_ca(&(sink.settings() + settings)).await, sink)
}

/// How many answers were ever queued, sent or not.
async fn answers(app: &TestApp) -> String {
    app.sql("SELECT count(*) FROM ca_messages WHERE answered").await
}

#[tokio::test]
async fn the_sender_and_the_subject_decide_the_class() {
    let settings = "[ca]\nhosts = { 'city.example' = ['rs.cloud.example'] }\n\
                    classes = { 'Dean.*@uni.example' = 4, 'dean.law@uni.example' = 5, 'dean.ex.*' = 2 }";
    let (app, sink) = mail_ca(settings).await;
    let app = app.started().await;
    for (sender, subject, class) in [
        (ASHA, "Fwd: RE: certificate\r\n  REQUEST", 2),
        ("data.officer.pune@city.example", "=?utf-8?Q?Certificate_?=\r\n =?utf-8?B?cmVxdWVzdA==?=", 3),
        ("not.data.officer.x@city.example", "Certificate request", 2),
        ("dean.arts@uni.example", "Certificate request", 4),
        ("dean.law@uni.example", "**EXTERNAL** Certificate request [scanned]", 5),
        ("it@city.example", "Certificate request RS RS.city.example", 1),
        ("it@city.example", "Certificate request rs rs.cloud.example", 1),
    ] {
        let applicant = Applicant::new().await;
        let letter = Letter::new(&format!("Rao, Asha <{}>", sender.to_uppercase()), subject);
        let letter = letter.header("Reply-To: spy@uni.example").attach(applicant.csr());
        let holder = applicant.receives_mail(&letter.answer(&app, &sink, sender).await);
        holder.verifies_strictly(&app).await;
        assert_eq!(holder.identity(&app).await, format!("{sender} {class}"));
        assert_ne!(holder.verify(&app, "-purpose sslserver").await.code, Some(0));
    }
    assert!(sink.mail_to("spy@uni.example").is_empty());
}

#[tokio::test]
async fn a_request_is_found_however_it_was_sent() {
    let (app, sink) = mail_ca("").await;
    let mut applicant = Applicant::with_key("-newkey rsa:2048").await;
    let (csr, key) = (applicant.csr(), applicant.openssl("pkey -in key.pem -pubout").await);
    let wide: Vec<u8> = format!("\u{feff}{csr}").encode_utf16().flat_map(u16::to_le_bytes).collect();
    let html = format!("<div>{}</div>", csr.replace('+', "&#43;").replace('\n', "<br>"));
    let printable = csr.replace('=', "=3D").replace("BEGIN", "BE=\r\nGIN");
    let inner = Letter::request("colleague@uni.example", &applicant).text();
    let letter = || Letter::new(ASHA, "Certificate request");
    for letter in [
        letter().attach(applicant.csr_der()),
        letter().attach_as("text/plain; charset=us-ascii", applicant.csr_der()),
        letter().attach_as("text/plain; charset=utf-8", wide),
        letter().attach(format!(
            "\u{feff}{}",
            csr.replace("CERTIFICATE", "NEW CERTIFICATE").replace('\n', "\r\n")
        )),
        letter().part("Content-Type: text/html", &html),
        letter().part("Content-Type: text/html", &html.replace("--", "&mdash;")),
        letter().part("Content-Type: text/plain", &csr.replace("-----", "——-")),
        letter().part("Content-Type: text/plain", csr.split("-----").nth(2).unwrap()),
        letter().part("Content-Type: text/plain", &csr).part("Content-Type: text/html", &html),
        letter().part("Content-Transfer-Encoding: Quoted-Printable", &printable),
        letter().part(
            "Content-Type: message/rfc822",
            &inner.replace("=part", "=inner").replace("--part", "--inner"),
        ),
        letter().attach_as("message/rfc822", &inner),
        letter().attach_as("message/rfc822", "Subject: Hello\r\n\r\nHello.").attach(&csr),
        letter().attach_as("image/png", vec![0x89; 1 << 20]).attach(&csr),
        letter().attach(&csr).header("From asha@uni.example Mon Jan  4 10:00:00 2027"),
    ] {
        applicant = applicant.receives_mail(&letter.answer(&app, &sink, ASHA).await);
        assert_eq!(applicant.shows("-pubkey").await, key);
    }
}

#[tokio::test]
async fn s_mime_is_opened_if_signed_and_named_if_encrypted() {
    let (app, sink) = mail_ca("").await;
    let applicant = Applicant::with_key(&format!("{PSS}:digest")).await;
    applicant.openssl("req -x509 -key key.pem -subj /CN=me -out signer.pem").await;
    // Long enough to be signed in several pieces.
    let entity = Letter::new(ASHA, "").attach([0; 9000]).attach(applicant.csr_der()).text();
    std::fs::write(applicant.path("entity"), entity).unwrap();
    let sign = "-sign -signer signer.pem -inkey key.pem";
    let granted = "Your certificate is attached";
    for (count, (options, answer)) in (1..).zip([
        (format!("smime -in entity {sign}"), granted),
        (format!("smime -in entity -nodetach {sign}"), granted),
        (format!("cms -in entity -nodetach -stream {sign}"), granted),
        (format!("cms -in request.csr -nodetach {sign}"), granted),
        ("cms -in entity -encrypt -aes-128-cbc -stream signer.pem".into(), "encrypted with S/MIME"),
        ("cms -in entity -encrypt -aes-128-gcm signer.pem".into(), "encrypted with S/MIME"),
    ]) {
        let message = Letter::new(ASHA, "Certificate request").headers + &applicant.openssl(&options).await;
        run(app.command(&["ca", "mail"]), message.as_bytes()).await.ok();
        let text = sink.wait_for(ASHA, count).await.text();
        assert!(text.contains(answer), "{options}: {text}");
    }
}

#[tokio::test]
async fn a_message_is_read_however_it_was_saved() {
    let (app, sink) = mail_ca("").await;
    let mut applicant = Applicant::new().await;
    let (csr, key) = (applicant.csr(), applicant.openssl("pkey -in key.pem -pubout").await);
    let attached = || Letter::new(ASHA, "Certificate request").attach(&csr).text();
    let pasted = || Letter::new(ASHA, "Certificate request").part("Content-Type: text/plain", &csr).text();
    let forms: [Vec<u8>; 6] = [
        format!("\u{feff}{}", attached()).encode_utf16().flat_map(u16::to_le_bytes).collect(),
        format!("\u{feff}{}", attached()).into(),
        attached().replace("\r\n", "\n").into(),
        attached().replace("\r\n", "\r").into(),
        attached().replace("--part--\r\n", "").into(),
        pasted().replace("boundary=part", "boundary=lost").into(),
    ];
    for (count, form) in (1..).zip(forms) {
        run(app.command(&["ca", "mail"]), &form).await.ok();
        applicant = applicant.receives_mail(&sink.wait_for(ASHA, count).await);
        assert_eq!(applicant.shows("-pubkey").await, key, "form {count}");
    }
}

#[tokio::test]
async fn a_request_that_fails_is_told_why() {
    let (app, sink) = mail_ca("").await;
    let (good, other) = (Applicant::new().await, Applicant::new().await);
    let mut broken = good.csr_der();
    *broken.last_mut().unwrap() ^= 1;
    let bare = || Letter::new(ASHA, "Certificate request");
    let about = |subject| Letter::new(ASHA, subject).attach(good.csr());
    let sound = || Letter::request(ASHA, &good);
    for (letter, cause) in [
        (bare().part("Content-Type: text/plain", "Please."), "no certificate request"),
        (sound().attach(other.csr()), "several certificate requests"),
        (bare().attach(broken), "signature does not hold"),
        (bare().attach(&good.csr().as_bytes()[..200]), "cut short"),
        (Letter::request(ASHA, &Applicant::with_key("-newkey rsa:1024").await), "too weak"),
        (sound().attach(good.read("key.pem")), "warning: a private key"),
        (sound().attach(good.read("key.pem").replace('-', "–")), "warning: a private key"),
        (Letter::request(ASHA, &Applicant::with_key(&format!("{PSS}:max")).await), "rsa_pss_saltlen:digest"),
        (Letter::request(ASHA, &Applicant::with_key("-newkey rsa-pss").await), "for RSA-PSS only"),
        (about("Certificate request RS rs.evil-uni.example"), "not in your domain"),
        (about("Certificate request RS rs.city.example"), "not in your domain"),
        (about("Certificate request RS a@b.uni.example"), "DNS name"),
        (about("Hello"), "the subject must be"),
        (sound().attach(vec![0; 12 << 20]), "too large"),
        ((0..200).fold(sound(), |letter, _| letter.attach("x")), "too many parts"),
    ] {
        let answer = letter.answer(&app, &sink, ASHA).await;
        assert!(answer.text().contains(cause), "{}", answer.text());
        assert!(answer.parsed().attachment_count() == 0 && !answer.text().contains("BEGIN"));
    }
    assert_eq!(register(&app).await, [""; 0]);
}

#[tokio::test]
async fn strangers_robots_and_our_own_answers_get_silence() {
    let (app, sink) = mail_ca("[ca]\ndomains = ['uni.example', 'exchange.example']").await;
    let applicant = Applicant::new().await;
    let from = |sender| Letter::request(sender, &applicant);
    for letter in [
        from("a@elsewhere.example"),
        from("a@lab.uni.example"),
        from("\"asha@uni.example\" <a@elsewhere.example>"),
        from("a%elsewhere.example@uni.example"),
        from("asha@uni.example, ravi@uni.example"),
        from(ASHA).header("From: ravi@uni.example"),
        from("MAILER-DAEMON@uni.example"),
        from("auth@exchange.example"),
        from(ASHA).header("Return-Path: <>"),
        from(ASHA).header("Auto-Submitted: Auto-Replied; owner=x"),
        from(ASHA).header("Precedence: bulk"),
        Letter::new(ASHA, "Automatic reply: Certificate request"),
        Letter::new(ASHA, "[EXTERNAL] Automatic reply: Certificate request"),
    ] {
        letter.pipe_to(&app).await;
    }
    for junk in [&b""[..], b"\0\xff\n\n", b"From: \n\n"] {
        run(app.command(&["ca", "mail"]), junk).await.ok();
    }
    assert_eq!(answers(&app).await, "0");

    let answer = from(ASHA).header("Auto-Submitted: no").answer(&app, &sink, ASHA).await;
    let echo = String::from_utf8(answer.raw).unwrap().replace("auth@exchange.example", "ravi@uni.example");
    run(app.command(&["ca", "mail"]), echo.as_bytes()).await.ok();
    assert_eq!(answers(&app).await, "1");
}

#[tokio::test]
async fn only_the_receiving_servers_own_dmarc_result_counts() {
    let (app, sink) = mail_ca("[ca]\nauthserv_id = 'mx.exchange.example'").await;
    let verdict = |result| format!("Authentication-Results: mx.exchange.example;\r\n dmarc={result}");
    let letter = Letter::request(ASHA, &Applicant::new().await);
    let forged = letter.clone().header(&verdict("pass")).header(&verdict("fail"));
    assert!(forged.answer(&app, &sink, ASHA).await.text().contains("DMARC"));
    let unchecked = Letter::request(ASHA, &Applicant::new().await);
    assert!(unchecked.answer(&app, &sink, ASHA).await.text().contains("DMARC"));

    let real = letter.header(&verdict("pass header.from=uni.example"));
    assert_eq!(real.answer(&app, &sink, ASHA).await.parsed().attachment_count(), 1);
}

#[tokio::test]
async fn a_receiver_may_write_several_headers() {
    let (app, sink) = mail_ca("[ca]\nauthserv_id = 'mx.example'\nauthserv_headers = 2").await;
    let [arc, dmarc] =
        ["arc=none", "dmarc=pass"].map(|it| format!("Authentication-Results: mx.example; {it}"));
    let letter = Letter::request(ASHA, &Applicant::new().await).header(&dmarc).header(&arc);
    let forged = letter.clone().header(&arc);
    assert!(forged.answer(&app, &sink, ASHA).await.text().contains("ca.authserv_headers"));
    assert_eq!(letter.answer(&app, &sink, ASHA).await.parsed().attachment_count(), 1);

    let (unchecked, _sink) = mail_ca("[ca]\nauthserv_headers = 2").await;
    assert!(unchecked.run(&["ca", "mail"]).await.failure().contains("set ca.authserv_id"));
}

#[tokio::test]
async fn a_message_is_answered_once_and_a_copied_id_silences_nobody() {
    let (app, sink) = mail_ca("").await;
    let bare = Letter::new(ASHA, "Certificate request");
    let real = bare.clone().attach(Applicant::new().await.csr());
    let forgeries = [
        bare.clone().attach("junk"),
        bare.attach(Applicant::new().await.csr()),
        Letter { headers: real.headers.replace("asha@", "spy@"), ..real.clone() },
    ];
    for forgery in forgeries {
        forgery.pipe_to(&app).await;
    }
    let deliveries = [1, 2, 3, 4].map(|hop| real.clone().header(&format!("Received: by mx{hop}.example")));
    join_all(deliveries.iter().map(|letter| letter.pipe_to(&app))).await;
    real.pipe_to(&app).await;
    assert_eq!((sink.mail_to(ASHA).len(), register(&app).await.len()), (3, 3));
}

#[tokio::test]
async fn an_interrupted_request_is_finished_under_its_serial() {
    let (app, sink) = mail_ca("").await;
    assert_eq!(register(&app).await, [""; 0]);
    app.sql("ALTER TABLE ca_certificates ADD CONSTRAINT fault CHECK (certificate IS NULL)").await;
    let applicant = Applicant::new().await;
    let letter = Letter::request(ASHA, &applicant);
    run(app.command(&["ca", "mail"]), letter.text().as_bytes()).await.failure();
    app.sql("ALTER TABLE ca_certificates DROP CONSTRAINT fault").await;

    let holder = applicant.receives_mail(&letter.answer(&app, &sink, ASHA).await);
    let lines = register(&app).await;
    assert!(lines.len() == 1 && lines[0].starts_with(&holder.serial().await), "{lines:?}");
}

#[tokio::test]
async fn one_sender_gets_only_so_many_answers_and_junk_costs_no_certificate() {
    let (app, sink) = mail_ca("").await;
    let applicant = Applicant::new().await;
    for _ in 0..21 {
        Letter::new(ASHA, "Certificate request").pipe_to(&app).await;
    }
    assert_eq!(sink.mail_to(ASHA).len(), 20);
    for _ in 0..21 {
        Letter::request(ASHA, &applicant).pipe_to(&app).await;
    }
    assert_eq!((sink.mail_to(ASHA).len(), register(&app).await.len()), (40, 20));
    app.sql("UPDATE ca_messages SET received_at = received_at - interval '1 hour'").await;
    assert_eq!(
        Letter::request(ASHA, &applicant).answer(&app, &sink, ASHA).await.parsed().attachment_count(),
        1
    );
}

#[tokio::test]
async fn the_answer_is_sent_when_smtp_comes_back() {
    let (app, mut sink) = mail_ca("").await;
    sink.pause().await;
    Letter::request(ASHA, &Applicant::new().await).pipe_to(&app).await;
    sink.resume().await;
    let _serving = app.started().await;
    assert_eq!(sink.wait_for(ASHA, 1).await.parsed().attachment_count(), 1);
}

#[tokio::test]
async fn from_a_mailed_sub_ca_to_its_revocation() {
    let (exchange, sink) = mail_ca("").await;
    let exchange = exchange.started().await;
    let (organisation, address) = (Applicant::with_key("-newkey rsa:2048").await, "iudx.sub.ca@city.example");
    let answer = Letter::request(address, &organisation).answer(&exchange, &sink, address).await;
    let organisation = organisation.receives_mail(&answer);

    let office = as_sub_ca(TestApp::prepare(&sink.settings()).await, &organisation, &exchange);
    let (employee, officer) = (Applicant::new().await, "data.officer.pune@city.example");
    Letter::request(ASHA, &employee).pipe_to(&office).await;
    assert!(
        Letter::request(address, &employee).answer(&office, &sink, address).await.text().contains("root CA")
    );
    let answer = Letter::request(officer, &employee).answer(&office, &sink, officer).await;
    let employee = employee.receives_mail(&answer);
    employee.verifies_strictly(&exchange).await;
    assert!(sink.mail_to(ASHA).is_empty());

    let client = employee.client(&exchange);
    client.sets_policy("all can access *").await;
    let token = client.gets_token(exchange.provider(officer).id("rs.city.example/lights")).await;
    let server = exchange.resource_server("rs.city.example");
    server.introspects(&token).await.expect(200);

    exchange.run(&["ca", "revoke", "--serial", &organisation.serial().await]).await.ok();
    employee.is_refused_by(&exchange).await;
    server.introspects(&token).await.expect(403);
}

#[tokio::test]
async fn an_address_with_a_tag_can_be_refused() {
    let (app, sink) = mail_ca("[ca]\nrefuse_tags = true").await;
    let (applicant, tagged) = (Applicant::new().await, "asha+2@uni.example");
    let refusal = Letter::request(tagged, &applicant).answer(&app, &sink, tagged).await.text();
    assert!(refusal.contains("has a +tag") && register(&app).await.is_empty(), "{refusal}");
    assert_eq!(
        Letter::request(ASHA, &applicant).answer(&app, &sink, ASHA).await.parsed().attachment_count(),
        1
    );
}
