//! Dates and timestamps, against a calendar that counts one day after another.

use jos::{Column, Field, Type};

use crate::words::{results, texts};

/// Every day of the years 1 to 9999.
fn all_days() -> Vec<[i64; 3]> {
    let length = |year: i64, month: i64| match month {
        2 => 28 + i64::from(year % 4 == 0 && (year % 100 != 0 || year % 400 == 0)),
        4 | 6 | 9 | 11 => 30,
        _ => 31,
    };
    let months = (1..=9999).flat_map(|year| (1..=12).map(move |month| (year, month)));
    months
        .flat_map(|(year, month)| (1..=length(year, month)).map(move |day| [year, month, day]))
        .collect()
}

#[test]
fn every_day_has_its_year_month_day_and_weekday() {
    let days = all_days();
    let first = -(days.iter().position(|day| *day == [1970, 1, 1]).unwrap() as i64);
    let counts: Vec<i64> = (first..).take(days.len()).collect();
    assert_eq!(Type::Date.range(), Some((first.into(), counts[days.len() - 1] as u128)));
    let job = ["year(d) * 10000 + month(d) * 100 + day(d)", "weekday(d)"];
    let got = results(&job, &[Column::new(Field::new("d", Type::Date), counts)]);
    let dates: Vec<i64> =
        days.iter().map(|[year, month, day]| year * 10000 + month * 100 + day).collect();
    assert!(*got[0].values() == dates.into());
    // The first day of the year 1 was a Monday.
    assert!(
        *got[1].values() == (0..days.len() as i64).map(|day| day % 7).collect::<Vec<_>>().into()
    );
}

#[test]
fn dates_compare_subtract_and_move() {
    let columns = [
        ("d", "date", &["2024-03-15", "1969-12-31", "9999-12-31", ""][..]),
        (
            "t",
            "timestamp",
            &[
                "2024-03-15T00:00",
                "1969-12-31 23:59:59.25",
                "2024-03-01T01:30:00+02:00",
                "0001-01-01",
            ],
        ),
    ];
    let expected = [
        ("d >= '2024-03-15'", "true|false|true|"),
        ("d == t", "true|false|false|"),
        ("d in ('1969-12-31', '2000-01-01')", "false|true|false|"),
        ("d - '2024-02-28'", "16|-19782|2913115|"),
        ("d + 1", "2024-03-16|1970-01-01||"),
        ("t - 0.25", "2024-03-14 23:59:59.750|1969-12-31 23:59:59|2024-02-29 23:29:59.750|"),
        ("t - date(t)", "0.000000|86399.250000|84600.000000|0.000000"),
        ("hour(t) * 10000 + minute(t) * 100 + second(t)", "0|235959|233000|0"),
        ("day(t)", "15|31|29|1"),
        ("coalesce(d, '1900-01-01')", "2024-03-15|1969-12-31|9999-12-31|1900-01-01"),
        ("clip(d, '2000-01-01', '2030-01-01')", "2024-03-15|2000-01-01|2030-01-01|"),
        ("min(d)", "1969-12-31"),
        ("max(t)", "2024-03-15 00:00:00"),
        ("argmax(d)", "2"),
        ("year(max(t)) - year(min(t))", "2023"),
    ];
    for (job, cells) in expected {
        assert_eq!(texts(job, &columns).unwrap(), cells, "{job}");
    }
    for (job, advice) in [
        ("d > 5", "'2024-03-15'"),
        ("d > '15/03/2024'", "'2024-03-15'"),
        ("d * 2", "subtract"),
        ("d + 0.5", "whole days"),
    ] {
        assert!(texts(job, &columns).unwrap_err().to_string().contains(advice), "{job}");
    }
}
