//! Rules to start a policy from.

/// The purpose and the text of each example.
pub const EXAMPLES: [(&str, &str); 7] = [
    ("One person, one resource", "arun@uni.example can access rs.example.org/streetlights for 2 hours;"),
    ("Everyone at an organisation", "*@uni.example can access rs.example.org/air-quality/* for 1 day;"),
    ("Open data, with a daily limit", "all can access rs.example.org/public/* if tokens_per_day < 100;"),
    (
        "A quota for each consumer",
        "*@uni.example can access rs.example.org/traffic/* up to 1000 calls per day, 5 GB per month;",
    ),
    ("Members of a group", "all can access rs.example.org/cctv/* if consumer-in-group(police);"),
    ("Office hours only", "*@city.example can access rs.example.org/buses if time >= 9:00 and time < 18:00;"),
    ("Shut someone out, before all other rules", "former@uni.example can not access *;"),
];

#[cfg(test)]
mod tests {
    use super::EXAMPLES;
    use crate::aperture::Options;
    use crate::review::CheckReport;

    #[test]
    fn every_example_is_free_of_errors_and_warnings() {
        for (_, rule) in EXAMPLES {
            let report = CheckReport::of(
                rule,
                Options { allow_regex: false },
                false,
                crate::aperture::Callers::Unknown,
            );
            assert!(report.valid && report.warnings.is_empty(), "{report:?}");
        }
    }
}
