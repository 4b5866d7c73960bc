//! Parquet and Arrow files that libraries misread, or call damaged though they are not.

use std::sync::Arc;

use arrow_array::types::Int8Type;
use arrow_array::*;
use parquet::data_type::{Int96, Int96Type};
use parquet::file::writer::SerializedFileWriter;
use parquet::schema::parser::parse_message_type;

use crate::common::eval;
use crate::make::{arrow_file, arrow_stream, column, parquet};

fn numbers(range: std::ops::Range<i64>) -> RecordBatch {
    column("x", Int64Array::from_iter_values(range))
}

fn position(bytes: &[u8], wanted: &[u8]) -> usize {
    bytes.windows(wanted.len()).position(|window| window == wanted).unwrap()
}

#[test]
fn a_flipped_bit_fails_the_checksum_of_its_page() {
    let mut bytes = include_bytes!("../files/checksums.parquet").to_vec();
    assert_eq!(eval(&bytes, &["sum(x)"]).quiet(), "sum(x)\n6000006\n");
    let at = position(&bytes, &2_000_002i64.to_le_bytes());
    bytes[at] ^= 1;
    eval(&bytes, &["sum(x)"]).refused(&["CRC", "damaged"]);
}

#[test]
fn no_row_of_an_arrow_stream_is_lost_unsaid() {
    let (first, both) =
        (arrow_stream(&[numbers(0..3)]), arrow_stream(&[numbers(0..3), numbers(3..5)]));
    assert_eq!(
        eval(&both[..first.len() - 8], &["count()"]).saying(&["cut short", "3 rows"]),
        "count()\n3\n"
    );
    for cut in (8..both.len()).step_by(23) {
        let outcome = eval(&both[..cut], &["sum(x)"]);
        assert!(outcome.stderr.contains("cut short"), "{cut}: {outcome:?}");
    }
    assert_eq!(eval([&first[..], &both].concat(), &["sum(x)"]).quiet(), "sum(x)\n13\n");
    let other = arrow_stream(&[column("x", Int8Array::from(vec![1]))]);
    eval([first, other].concat(), &["sum(x)"])
        .refused(&["several Arrow streams", "different columns"]);
}

#[test]
fn files_joined_end_to_end_are_refused() {
    for write in [parquet, arrow_file] {
        for rows in [1, 3, 500] {
            let joined = [write(&[numbers(0..rows)]), write(&[numbers(3..6)])].concat();
            eval(joined, &["sum(x)"]).refused(&["joined end to end"]);
        }
    }
}

#[test]
fn row_groups_count_for_more_than_the_footer() {
    for stated in [0, 2, 9] {
        let mut bytes = parquet(&[numbers(0..3), numbers(3..7)]);
        // The count of rows, doubled as Thrift has it, stands before the list of two row groups.
        let at = position(&bytes, &[0x16, 2 * 7, 0x19, 0x2c]);
        bytes[at + 1] = 2 * stated;
        assert_eq!(eval(&bytes, &["sum(x)"]).saying(&["row groups hold 7"]), "sum(x)\n21\n");
    }
}

#[test]
fn big_endian_arrow_is_refused() {
    let mut builder = flatbuffers::FlatBufferBuilder::new();
    let fields = builder.create_vector::<flatbuffers::WIPOffset<arrow_ipc::Field>>(&[]);
    let schema = arrow_ipc::SchemaArgs {
        endianness: arrow_ipc::Endianness::Big,
        fields: Some(fields),
        ..Default::default()
    };
    let header = Some(arrow_ipc::Schema::create(&mut builder, &schema).as_union_value());
    let message = arrow_ipc::MessageArgs {
        header_type: arrow_ipc::MessageHeader::Schema,
        header,
        ..Default::default()
    };
    let message = arrow_ipc::Message::create(&mut builder, &message);
    builder.finish(message, None);
    let bytes = builder.finished_data();
    eval([&[0xff; 4], &(bytes.len() as u32).to_le_bytes(), bytes].concat(), &["count()"])
        .refused(&["big-endian"]);
}

#[test]
fn int96_holds_dates_far_from_now() {
    let schema = Arc::new(parse_message_type("message m { required int96 t; }").unwrap());
    let mut writer = SerializedFileWriter::new(Vec::new(), schema, Default::default()).unwrap();
    let mut group = writer.next_row_group().unwrap();
    let mut cells = group.next_column().unwrap().unwrap();
    let julian_days = [5_373_484, 1_721_426].map(|day| Int96::from(vec![0, 0, day]));
    cells.typed::<Int96Type>().write_batch(&julian_days, None, None).unwrap();
    cells.close().unwrap();
    group.close().unwrap();
    assert_eq!(
        eval(writer.into_inner().unwrap(), &["y = year(t)", "--keep", "t"]).quiet(),
        "t,y\n9999-12-31T00:00:00,9999\n0001-01-01T00:00:00,1\n"
    );
}

#[test]
fn timestamps_with_a_zone_are_kept_and_computed_on() {
    let zoned = |zone: &str| {
        parquet(&[column(
            "t",
            TimestampMicrosecondArray::from(vec![3_600_000_001]).with_timezone(zone),
        )])
    };
    let job = ["h = hour(t)", "--keep", "t"];
    assert_eq!(eval(zoned("UTC"), &job).quiet(), "t,h\n1970-01-01T01:00:00.000001Z,1\n");
    assert_eq!(
        eval(zoned("Asia/Tokyo"), &job).saying(&["Asia/Tokyo", "UTC"]),
        "t,h\n1970-01-01T01:00:00.000001Z,1\n"
    );
}

#[test]
fn dictionaries_of_any_values_and_any_size_are_read() {
    let flags = include_bytes!("../files/categorical.parquet");
    assert_eq!(eval(flags, &["x"]).quiet(), "x\ntrue\nfalse\n\"\"\ntrue\n");
    let group = |first: usize| {
        let words = Vec::from_iter((first..first + 100).map(|number| format!("w{number}")));
        column("x", words.iter().map(String::as_str).collect::<DictionaryArray<Int8Type>>())
    };
    let outcome =
        eval(parquet(&[0, 100, 200].map(group)), &["n = count(x == 'w299')", "last = max(x)"]);
    assert_eq!(outcome.saying(&["by its bytes"]), "n,last\n1,w99\n");
}
