//! Folders that must be refused before any server is called, since a guess could keep or remove someone's access.

use super::{User, assert_says};

/// Each file's path and content.
type Files<'a> = &'a [(&'a str, &'a str)];

const MEMBER: &str = "consumer,until\nasha@uni.example,2030-04-30\n";

#[tokio::test]
async fn the_error_names_the_file_the_row_and_the_cause() {
    let grant =
        |column: &str, cell: &str| format!("consumer,id,until,{column}\na@b.example,rs/a,2030-04-30,{cell}");
    let cases: [(Files, &[&str]); _] = [
        (&[], &["cannot read the folder"]),
        (&[("README.md", "Ours"), ("groups/.gitkeep", ""), ("groups/~$a.csv", "")], &["holds none of"]),
        (&[("rules.policy.txt", "all can access *")], &["rules.policy.txt", "meant as rules.policy"]),
        (&[("rules.policy", " \r\n")], &["rules.policy", "it is empty"]),
        (&[("cases.json", "[\n{“a”: 1}]")], &["cases.json", "line 2", "curly quote"]),
        (&[("cases.json", "")], &["cases.json", "it is empty"]),
        (&[("grants.csv/a", "")], &["grants.csv", "no plain file"]),
        (&[("groups/a.csv", &format!("```csv\n{MEMBER}```"))], &["a.csv: row 4", "code fence"]),
        (&[("cases.json", "{}")], &["cases.json", "no list"]),
        (&[("grants (1).csv", "")], &["grants (1).csv", "grants.csv"]),
        (&[("grants.csv", "")], &["grants.csv", "it is empty"]),
        (&[("grants.csv", "PK\u{3}\u{4}")], &["grants.csv", "as CSV"]),
        (&[("grants.csv", MEMBER)], &["grants.csv", "consumer,id,until"]),
        (&[("grants.csv", &grant("qouta", "5 calls per day"))], &["grants.csv: row 1", "looks like quota"]),
        (&[("grants.csv", &grant("beneath", "maybe"))], &["grants.csv: row 2: beneath", "maybe"]),
        (&[("grants.csv", &grant("constraints", "5"))], &["grants.csv: row 2: constraints", "object"]),
        (&[("grants.csv", &grant("quota", "1,000 calls per day"))], &["grants.csv: row 2", "more cells"]),
        (&[("grants.csv", &grant(",", "5 calls per day,"))], &["grants.csv: row 2", "no name above it"]),
        (
            &[("grants.csv", &grant("Daily quota", "5"))],
            &["grants.csv: row 2", "“Daily quota” looks like quota"],
        ),
        (&[("grants.csv", &grant("quota,RateLimit", ",5"))], &["grants.csv: row 2", "looks like quota"]),
        (&[("grants.csv", &grant("terms", "5 GB per month"))], &["grants.csv: row 2", "looks like quota"]),
        (&[("grants.csv", &grant("Row constraints", "5"))], &["grants.csv: row 2", "looks like constraints"]),
        (
            &[("groups/a.csv", "#,consumer,until\n#1,a@b.example,2030-04-30\n#N/A,c@b.example,2030-04-30")],
            &["a.csv: row 2: it starts with #", "a.csv: row 3: it starts with #"],
        ),
        (&[("group/a.csv", MEMBER)], &["group would not be read"]),
        (&[("groups/a.csv", MEMBER), ("groups/b.xlsx", "")], &["b.xlsx", "save it as CSV"]),
        (&[("groups/a.csv.csv", MEMBER)], &["a.csv.csv", "twice"]),
        (&[("groups/old/a.csv", MEMBER)], &["old would not be read"]),
        (&[("groups/a.csv", MEMBER), ("groups/%61.csv", MEMBER)], &["both stand for the group a"]),
        (&[("groups/a.csv", &format!("b@uni.example,2030-04-30\n{MEMBER}"))], &["row 1", "above the header"]),
        (
            &[(
                "groups/a.csv",
                &format!("Class\n\n{MEMBER}b@uni.example,03/04/2030\nRavi,2030-04-30\nc@uni.example"),
            )],
            &[
                "a.csv: row 5: until",
                "2030-04-03 or 2030-03-04",
                "row 6: consumer",
                "row 7: until: it is empty",
            ],
        ),
        (&[("groups/\u{1b}[2J.txt", "")], &[r"\u001b[2J.txt"]),
    ];
    for (files, expected) in cases {
        let folder = tempfile::tempdir().unwrap();
        let user = User { folder: folder.path().into(), variables: Vec::new() };
        files.iter().for_each(|(name, content)| user.saves(&format!("access/{name}"), content));
        assert_says(&user.runs(&["apply", "access"]).await.failure(), expected);
    }
}
