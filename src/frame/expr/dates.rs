//! Dates and timestamps. All are in UTC.

use super::{Expr, lit};

macro_rules! parts {
    ($($(#[$doc:meta])* $name:ident;)*) => {$(
        $(#[$doc])*
        pub fn $name(self) -> Self {
            Self::call(stringify!($name), &stringify!($name).replace('_', ""), [self])
        }
    )*};
}

impl Expr {
    parts! {
        /// The year.
        year;
        /// The quarter, from 1 to 4.
        quarter;
        /// The month, from 1 to 12.
        month;
        /// The ISO week, from 1 to 53.
        #[doc(alias = "weekofyear")]
        week_of_year;
        /// The day of the year, from 1.
        #[doc(alias = "dayofyear")]
        day_of_year;
        /// The day of the month, from 1.
        #[doc(alias = "dayofmonth")]
        day_of_month;
        /// The day of the week, from 1 for Sunday to 7 for Saturday.
        #[doc(alias = "dayofweek")]
        day_of_week;
        /// The hour, from 0 to 23.
        hour;
        /// The minute.
        minute;
        /// The whole seconds of the minute.
        second;
    }

    /// Reads text by one of Spark's patterns, such as `"dd/MM/yyyy"`. For ISO dates, [`cast`](Self::cast) is enough.
    pub fn to_date(self, pattern: &str) -> Self {
        self.call_with("to_date", "to_date", [lit(pattern)])
    }

    /// Like [`to_date`](Self::to_date), with a null for text that does not fit.
    pub fn try_to_date(self, pattern: &str) -> Self {
        self.call_with("try_to_date", "try_to_date", [lit(pattern)])
    }

    /// Reads text by one of Spark's patterns, such as `"MMM d, yyyy hh:mm:ss a"`.
    #[doc(alias = "to_datetime")]
    pub fn to_timestamp(self, pattern: &str) -> Self {
        self.call_with("to_timestamp", "to_timestamp", [lit(pattern)])
    }

    /// Like [`to_timestamp`](Self::to_timestamp), with a null for text that does not fit.
    pub fn try_to_timestamp(self, pattern: &str) -> Self {
        self.call_with("try_to_timestamp", "try_to_timestamp", [lit(pattern)])
    }

    /// Spells a date or a timestamp by one of Spark's patterns.
    pub fn date_format(self, pattern: &str) -> Self {
        self.call_with("date_format", "date_format", [lit(pattern)])
    }

    /// The whole seconds since 1970. A cast to `Timestamp` goes the other way.
    pub fn unix_timestamp(self) -> Self {
        Self::call("unix_timestamp", "unix_seconds", [self])
    }

    /// The date that is this many days later.
    pub fn date_add(self, count: impl Into<Self>) -> Self {
        Self::call("date_add", "date_add", [self, count.into()])
    }

    /// The number of days from `start` to this date.
    #[doc(alias = "datediff")]
    pub fn date_diff(self, start: impl Into<Self>) -> Self {
        Self::call("date_diff", "datediff", [self, start.into()])
    }

    /// What the clocks of a zone show at this instant. The zone is a name such as `"Europe/Oslo"`, or an offset.
    #[doc(alias("from_utc_timestamp", "tz_convert"))]
    pub fn utc_to_local(self, zone: impl Into<Self>) -> Self {
        Self::call("utc_to_local", "from_utc_timestamp", [self, zone.into()])
    }

    /// The instant at which the clocks of a zone show this time. Of two such instants, it is the earlier.
    #[doc(alias("to_utc_timestamp", "tz_localize"))]
    pub fn local_to_utc(self, zone: impl Into<Self>) -> Self {
        Self::call("local_to_utc", "to_utc_timestamp", [self, zone.into()])
    }
}
