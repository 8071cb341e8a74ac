//! `dx-auth renew`.

use super::*;

async fn serving() -> Exchange {
    let mut exchange = Exchange::new().await;
    exchange.issue("arun", ARUN, "--class 2 --days 10").await;
    exchange.restart().await;
    exchange
}

#[tokio::test]
async fn it_renews_once_keeps_the_files_as_they_were_made_and_explains_a_refusal() {
    let exchange = serving().await;
    let renew = async |options: &str| run(exchange.renewal("arun", options), b"").await;
    let old_key = exchange.read("arun.key");
    assert!(renew("--cacert ca.pem --within 9").await.ok().contains("nothing is done"));
    assert!(renew("").await.failure().contains("--cacert"));
    assert_eq!(exchange.read("arun.key"), old_key);

    let url = format!("--url https://127.0.0.1:{} --cacert ca.pem", exchange.port);
    let script = format!(
        "cat arun.pem arun.key > both; dx-auth renew {url} --cert both --key both; cp both both.pem; touch both.key
         openssl pkcs8 -topk8 -in arun.key -out locked -passout pass:open; cp arun.pem locked.pem
         DX_AUTH_KEY_PASSPHRASE=open dx-auth renew {url} --cert locked.pem --key locked
         grep -q ENCRYPTED locked; openssl pkey -in locked -passin pass:open -out locked.key
         mkdir real; mv arun.key real/; ln -s real/arun.key; chmod 640 real/arun.key"
    );
    exchange.sh(&script).await.ok();
    assert!(renew("--cacert ca.pem").await.ok().contains("is renewed"));
    assert!(renew("--cacert ca.pem").await.ok().contains("nothing is done"));
    assert_eq!(exchange.sh("stat -c %a real/*").await.ok(), "640\n");
    assert_ne!(exchange.read("real/arun.key"), old_key);
    assert_eq!(exchange.admits(["arun", "both", "locked"]).await, [true; 3]);

    exchange.run(&format!("ca revoke --email {ARUN}")).await.ok();
    assert!(renew("--cacert ca.pem --within 400").await.failure().contains("revoked"));
}

#[tokio::test]
async fn pkcs12_and_der_stay_what_they_are() {
    let exchange = serving().await;
    exchange.issue("me", ARUN, "--class 2 --days 10 --p12").await;
    let renew = format!("dx-auth renew --url https://127.0.0.1:{} --cacert ca.pem", exchange.port);
    let refused = exchange.sh(&format!("{renew} --cert me.pem --key me.p12")).await.failure();
    assert!(refused.contains("both --cert and --key"), "{refused}");
    assert_eq!(exchange.json("ca list").await.as_array().unwrap().len(), 2);

    let script = format!(
        "{renew} --cert me.p12 --key me.p12
         openssl pkcs12 -in me.p12 -passin pass: -nokeys -out me.pem
         openssl pkcs12 -in me.p12 -passin pass: -nocerts -nodes -out me.key
         openssl x509 -in arun.pem -outform DER -out c.der; openssl pkey -in arun.key -outform DER -out k.der
         {renew} --cert c.der --key k.der
         if grep -q BEGIN c.der k.der; then exit 1; fi
         openssl x509 -inform DER -in c.der -out arun.pem; openssl pkey -inform DER -in k.der -out arun.key
         for it in me arun; do openssl x509 -in $it.pem -checkend 30000000; done"
    );
    exchange.sh(&script).await.ok();
    assert_eq!(exchange.admits(["me", "arun"]).await, [true; 2]);
}

#[tokio::test]
async fn after_a_crash_at_any_step_the_next_run_leaves_a_pair_that_works() {
    let exchange = serving().await;
    exchange.renew_as("arun", "next", "ca.pem").await;
    let leftovers = async || exchange.sh("ls | grep -c -e partial -e '\\.new' || true").await.ok();
    for (crash, is_finished) in [
        ("echo half > it.key.new.partial; touch it.pem.new.partial", false),
        ("cp next.key it.key.new; head -c 99 next.pem > it.pem.new.partial", false),
        ("cp next.key it.key.new; cp next.pem it.pem.new", true),
        ("cp next.key it.key; cp next.pem it.pem.new", true),
    ] {
        exchange.sh(&format!("cp arun.pem it.pem; cp arun.key it.key; {crash}")).await.ok();
        assert!(
            run(exchange.renewal("it", "--cacert ca.pem"), b"").await.ok().contains("is renewed"),
            "{crash}"
        );
        assert_eq!(exchange.read("it.pem") == exchange.read("next.pem"), is_finished, "{crash}");
        assert_eq!((exchange.admits(["it"]).await, leftovers().await), ([true], "0\n".into()), "{crash}");
    }

    kill_throughout(
        || exchange.renewal("it", "--cacert ca.pem --within 400"),
        async || {
            run(exchange.renewal("it", "--cacert ca.pem"), b"").await.ok();
            assert_eq!(exchange.admits(["it"]).await, [true]);
        },
    )
    .await;
}

#[cfg(target_os = "linux")]
#[tokio::test]
async fn a_file_that_is_replaced_keeps_its_acl_and_gains_none() {
    use rustix::fs::{XattrFlags, getxattr, setxattr};

    // As `setfacl -m u:33:r` leaves a file of mode 0600: the owner, that user, the group, the mask and all others.
    let entries =
        [(1_u16, 6_u16, u32::MAX), (2, 4, 33), (4, 0, u32::MAX), (16, 4, u32::MAX), (32, 0, u32::MAX)];
    let entries = entries
        .map(|(tag, rights, id)| [&tag.to_le_bytes()[..], &rights.to_le_bytes(), &id.to_le_bytes()].concat());
    let (acl, exchange) = ([vec![2, 0, 0, 0], entries.concat()].concat(), serving().await);
    exchange.run("backup backup").await.ok();
    for (file, kind) in
        [("arun.key", "access"), ("backup", "access"), ("server.pem", "access"), ("", "default")]
    {
        setxattr(exchange.path(file), format!("system.posix_acl_{kind}"), &acl, XattrFlags::empty()).unwrap();
    }
    assert!(run(exchange.renewal("arun", "--cacert ca.pem"), b"").await.ok().contains("is renewed"));
    exchange.run("backup backup").await.ok();
    exchange.run("ca reissue-server").await.ok();
    let acls = ["arun.key", "backup", "server.pem", "arun.pem"].map(|file| {
        let mut found = [0; 100];
        getxattr(exchange.path(file), "system.posix_acl_access", &mut found)
            .ok()
            .map(|length| found[..length] == acl)
    });
    assert_eq!(acls, [Some(true), Some(true), Some(true), None]);
}
