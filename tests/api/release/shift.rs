//! Moves the times and the days of a dump to another moment, and those of an answer back.

use chrono::{DateTime, NaiveDate, NaiveDateTime, SubsecRound, TimeDelta, Timelike, Utc};
use serde_json::Value;

use crate::support::TestDatabase;

/// Adds `STEP` to every column whose type is `TYPE`.
const MOVE_COLUMNS: &str = "DO $$ DECLARE found record; BEGIN
    FOR found IN SELECT table_name, string_agg(format('%1$I = %1$I + STEP', column_name), ', ') AS changes
                 FROM information_schema.columns WHERE table_schema = 'public' AND data_type = 'TYPE' GROUP BY 1
    LOOP EXECUTE format('UPDATE %I SET %s', found.table_name, found.changes); END LOOP; END $$";

/// Months differ in length, so a month's counter is given the bounds of the month that holds `TODAY`.
const MOVE_MONTHS: &str = "DO $$ BEGIN IF to_regclass('quota_counters') IS NOT NULL THEN
    UPDATE quota_counters SET first_day = date_trunc('month', timestamp 'TODAY'),
                              last_day = date_trunc('month', timestamp 'TODAY') + interval '1 month -1 day'
    WHERE first_day < last_day; END IF; END $$";

/// Days are part of keys. They move by way of a far future, so that no row lands on one that has yet to move.
const DETOUR_DAYS: i64 = 1_000_000;

/// The setting for a time zone where `moment` is about noon, so that no day ends during a test. Its date is that of UTC.
pub fn noon_at(moment: DateTime<Utc>) -> String {
    format!("timezone = 'Etc/GMT{:+}'", i64::from(moment.hour()) - 12)
}

#[derive(Clone, Copy)]
pub struct Shift {
    time: TimeDelta,
    dumped_on: NaiveDate,
    /// The day that the dump's last day has become.
    pub today: NaiveDate,
}

impl Shift {
    pub fn between(dumped_at: DateTime<Utc>, moment: DateTime<Utc>) -> Self {
        // `dumped_at` is cut to seconds, and no row may end up later than `moment`.
        let time = moment.trunc_subsecs(0) - dumped_at - TimeDelta::seconds(1);
        Self { time, dumped_on: dumped_at.date_naive(), today: moment.date_naive() }
    }

    fn days(self) -> TimeDelta {
        self.today - self.dumped_on
    }

    pub async fn apply(self, database: &TestDatabase) {
        for (kind, step) in [
            ("timestamp with time zone", format!("interval ''{} s''", self.time.num_seconds())),
            ("date", DETOUR_DAYS.to_string()),
            ("date", (self.days().num_days() - DETOUR_DAYS).to_string()),
        ] {
            database.sql(&MOVE_COLUMNS.replace("TYPE", kind).replace("STEP", &step)).await;
        }
        database.sql(&MOVE_MONTHS.replace("TODAY", &self.today.to_string())).await;
    }

    /// Of months, only today's is moved back: which month an earlier day falls in depends on the date.
    pub fn undo(self, value: &mut Value) {
        let month = |day: NaiveDate| day.format("%Y-%m").to_string();
        match value {
            Value::String(text) => {
                if let Ok(time) = text.trim_end_matches('Z').parse::<NaiveDateTime>() {
                    *text = format!("{}{}", time - self.time, if text.ends_with('Z') { "Z" } else { "" });
                } else if let Ok(day) = text.parse::<NaiveDate>() {
                    *text = (day - self.days()).to_string();
                } else if *text == month(self.today) {
                    *text = month(self.dumped_on);
                }
            }
            Value::Array(items) => items.iter_mut().for_each(|item| self.undo(item)),
            Value::Object(fields) => {
                for (key, field) in fields {
                    match field.as_i64().filter(|_| key == "exp" || key == "iat") {
                        Some(seconds) => *field = (seconds - self.time.num_seconds()).into(),
                        None => self.undo(field),
                    }
                }
            }
            _ => {}
        }
    }
}
