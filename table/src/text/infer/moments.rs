//! The type of a column of dates, and the order of their parts.

use jos::Type;

use super::{Inference, Outcome, forbid};
use crate::message::quoted;
use crate::text::moment::{Moment, USUAL_YEARS_FROM};
use crate::text::number::Number;
use crate::text::{Mark, Order, Spelling, Spot};

impl Inference<'_> {
    fn no_date(&self, spot: &Spot) -> String {
        let spelling = Spelling { dates: None, ..self.spelling.clone() };
        let is_date = |text: &[u8]| Moment::parse(text, true, &spelling).is_some();
        let without_name = spot
            .text
            .iter()
            .rposition(|sign| !sign.is_ascii_uppercase())
            .map_or(&[][..], |last| &spot.text[..=last]);
        let is_alone = self.survey.moments.all.count > 0 || self.survey.moments.strays.count == 1;
        let way_out = if is_alone {
            self.ways_out(spot)
        } else {
            "write the column in such a form".to_owned()
        };
        if is_date(&spot.text) {
            format!("is not a date in the order that was given: {}", self.ways_out(spot))
        } else if spot.text.contains(&b':') && is_date(without_name.trim_ascii()) {
            "names its zone, and such names are ambiguous: write an offset such as -05:00, or no zone".into()
        } else if Number::parse(&spot.text, Mark::Point).is_some()
            && self.survey.moments.all.count == 0
        {
            "is a number, not a date. Leave it a number and add it to its start: `'1899-12-30' + x` for a spreadsheet's days, \
             and `'1970-01-01 00:00' + x` for Unix seconds".into()
        } else {
            format!("is not a date such as 2024-03-15, 15/03/2024 or 15 Mar 2024 18:30: {way_out}")
        }
    }

    pub(super) fn moment_type(&mut self, declared: Option<Type>) -> Outcome<Type> {
        let moments = &self.survey.moments;
        forbid(&moments.strays, |spot| self.no_date(spot))?;
        if moments.is_order_open() {
            forbid(&moments.ambiguous, |_| {
                let [dmy, mdy] = ["dmy", "mdy"].map(|order| self.option("dates", order));
                format!("is ambiguous, as its day or its month may come first: give {dmy} or {mdy}")
            })?;
        }
        let [day_first, month_first] = &moments.impossible;
        if day_first.count > month_first.count {
            self.order = Order::MonthFirst;
        }
        let (strays, first) =
            if self.order == Order::DayFirst { (day_first, "day") } else { (month_first, "month") };
        forbid(strays, |_| {
            format!(
                "is not a date with the {first} first, as other rows have: use one order throughout"
            )
        })?;
        if declared == Some(Type::Date) {
            forbid(&moments.past_midnight, |_| {
                format!("has a time of day: use {}", self.declare(Type::Timestamp))
            })?;
        }
        if self.spelling.years_from.is_none() {
            self.warn(&moments.short_years, |column, spot| {
                format!(
                    "has years of two digits, as in {}, which are taken to lie from {USUAL_YEARS_FROM} to {}: {} confirms that, or names another start. If the year comes first, give {}",
                    quoted(&spot.text),
                    USUAL_YEARS_FROM + 99,
                    column.option("years-from", &USUAL_YEARS_FROM.to_string()),
                    column.option("dates", "ymd")
                )
            });
        }
        if declared.is_none() {
            self.warn(&moments.off_utc, |column, spot| {
                format!(
                    "has zones, as in {}, so its days and hours are those of UTC: {} confirms that",
                    quoted(&spot.text),
                    column.declare(Type::Timestamp)
                )
            });
        }
        self.warn(&moments.finer, |_, spot| {
            format!("is cut to whole microseconds, which {} is not", quoted(&spot.text))
        });
        Ok(declared.unwrap_or(if moments.has_time { Type::Timestamp } else { Type::Date }))
    }
}
