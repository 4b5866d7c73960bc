//! Parquet and Arrow IPC, in and out.

use std::fs::File;
use std::sync::Arc;

use crate::common::Scratch;
use arrow_array::types::Int8Type;
use arrow_array::*;
use arrow_ipc::CompressionType;
use arrow_ipc::writer::{FileWriter, IpcWriteOptions, StreamWriter};
use parquet::arrow::ArrowWriter;
use parquet::arrow::arrow_reader::ParquetRecordBatchReaderBuilder;
use parquet::basic::Compression;
use parquet::file::properties::WriterProperties;

fn table() -> RecordBatch {
    let columns: [(&str, ArrayRef); 10] = [
        ("i", Arc::new(Int64Array::from(vec![Some(i64::MIN), None, Some(3)]))),
        ("u", Arc::new(UInt8Array::from(vec![255, 0, 1]))),
        (
            "d",
            Arc::new(
                Decimal128Array::from(vec![-125, 5, 0]).with_precision_and_scale(5, 2).unwrap(),
            ),
        ),
        ("f", Arc::new(Float64Array::from(vec![0.1, f64::NAN, -2.5]))),
        ("g", Arc::new(Float32Array::from(vec![0.1, 0.2, 3.0]))),
        ("b", Arc::new(BooleanArray::from(vec![Some(true), Some(false), None]))),
        (
            "t",
            Arc::new(
                [Some("x"), None, Some("y")].into_iter().collect::<DictionaryArray<Int8Type>>(),
            ),
        ),
        (
            "c",
            Arc::new(
                FixedSizeBinaryArray::try_from_iter([[0xF0, 1], [0, 0], [0, 7]].into_iter())
                    .unwrap(),
            ),
        ),
        ("day", Arc::new(Date32Array::from(vec![0, 1, 365]))),
        ("long", Arc::new(Float64Array::from(vec![1.0 / 3.0, 1e-30, f64::INFINITY]))),
    ];
    RecordBatch::try_from_iter(columns).unwrap()
}

fn write_parquet(scratch: &Scratch, name: &str, compression: Compression) {
    let properties = WriterProperties::builder().set_compression(compression).build();
    let mut writer = ArrowWriter::try_new(
        File::create(scratch.path(name)).unwrap(),
        table().schema(),
        Some(properties),
    )
    .unwrap();
    for part in [table().slice(0, 2), table().slice(2, 1)] {
        writer.write(&part).and_then(|()| writer.flush()).unwrap();
    }
    writer.close().unwrap();
}

fn every_type(scratch: &Scratch, file: &str) {
    let job = [
        "eval",
        file,
        "i - 1",
        "U + 1",
        "d * 2",
        "f + 0.2 == 0.3",
        "g == 0.2",
        "not b",
        "t == 'y'",
        "popcount(c)",
        "--keep",
        "day",
    ];
    let rows = "1970-01-01,-9223372036854775809,256,-2.50,true,false,false,false,5\n1970-01-02,,1,0.10,,true,true,,0\n1971-01-01,2,2,0.00,false,false,,true,3\n";
    assert_eq!(scratch.run(&job).quiet().split_once('\n').unwrap().1, rows, "{file}");
}

#[test]
fn parquet_with_the_usual_compressions() {
    let scratch = Scratch::with("");
    let compressions = [
        Compression::UNCOMPRESSED,
        Compression::SNAPPY,
        Compression::GZIP(<_>::default()),
        Compression::ZSTD(<_>::default()),
        Compression::LZ4_RAW,
        Compression::BROTLI(<_>::default()),
    ];
    for (compression, name) in
        compressions.into_iter().zip(["t.parquet", "misnamed.csv"].iter().cycle())
    {
        write_parquet(&scratch, name, compression);
        every_type(&scratch, name);
    }
}

#[test]
fn arrow_files_and_streams() {
    let scratch = Scratch::with("");
    for compression in [None, Some(CompressionType::LZ4_FRAME), Some(CompressionType::ZSTD)] {
        let options = IpcWriteOptions::default().try_with_compression(compression).unwrap();
        let mut writer = FileWriter::try_new_with_options(
            File::create(scratch.path("t.arrow")).unwrap(),
            &table().schema(),
            options,
        )
        .unwrap();
        writer.write(&table()).and_then(|()| writer.finish()).unwrap();
        every_type(&scratch, "t.arrow");
    }
    let mut writer =
        StreamWriter::try_new(File::create(scratch.path("t.arrow")).unwrap(), &table().schema())
            .unwrap();
    writer.write(&table()).and_then(|()| writer.finish()).unwrap();
    every_type(&scratch, "t.arrow");
    let piped = scratch
        .command(&["eval", "-", "n = count()"])
        .stdin(File::open(scratch.path("t.arrow")).unwrap())
        .output()
        .unwrap();
    assert_eq!(piped.stdout, b"n\n3\n");
}

#[test]
fn results_keep_their_types_and_read_back() {
    let scratch = Scratch::with("name,a,d,c\nx,-3,1.25,0f\ny,,0.10,a1\n");
    let job = [
        "b = a < 0",
        "i = a + 1",
        "wide = a * a * a",
        "e = d * d",
        "k = ~c",
        "s = sin(d)",
        "--keep",
        "name",
        "--type",
        "c=bits(8)",
    ];
    for file in ["out.parquet", "out.arrow", "out.arrows"] {
        scratch.run(&[&["eval", "in.csv", "-o", file], &job[..]].concat()).quiet();
        let again = scratch
            .run(&[
                "eval",
                file,
                "b",
                "i",
                "wide",
                "e",
                "k",
                "near = 0.9489 < s < 0.949",
                "--keep",
                "name",
            ])
            .saying(&[]);
        assert_eq!(
            again, "name,b,i,wide,e,k,near\nx,true,-2,-27,1.5625,f0,true\ny,,,,0.0100,5e,false\n",
            "{file}"
        );
    }
    let reader =
        ParquetRecordBatchReaderBuilder::try_new(File::open(scratch.path("out.parquet")).unwrap())
            .unwrap();
    let types: Vec<String> = reader
        .schema()
        .fields()
        .iter()
        .map(|field| field.data_type().to_string().split('(').next().unwrap().to_owned())
        .collect();
    assert_eq!(
        types,
        ["Utf8", "Boolean", "Int64", "Decimal128", "Decimal128", "FixedSizeBinary", "Float64"]
    );
}

#[test]
fn bad_columns_and_damaged_files_are_refused() {
    let scratch = Scratch::with("");
    write_parquet(&scratch, "t.parquet", Compression::SNAPPY);
    let eval = |arguments: &[&str]| {
        scratch.run(&[&["eval", "t.parquet", "-o", "out.csv"], arguments].concat())
    };
    eval(&["day * 2"]).refused(&["`day", "date"]);
    eval(&["u", "--type", "u=u7"]).refused(&["row 1", "`u`", "255"]);
    eval(&["f", "--type", "f=i8"]).refused(&["row 1", "`f`", "0.1"]);
    eval(&["long"]).refused(&["row 3", "inf", "make it null"]);
    eval(&["lnog"]).refused(&["`long`"]);

    let whole = std::fs::read(scratch.path("t.parquet")).unwrap();
    std::fs::write(scratch.path("t.parquet"), &whole[..whole.len() - 9]).unwrap();
    eval(&["u"]).refused(&["cannot read t.parquet as Parquet"]);
    assert!(!scratch.path("out.csv").exists());
    for at in (4..whole.len()).step_by(61) {
        let mut damaged = whole.clone();
        damaged[at] ^= 0xFF;
        std::fs::write(scratch.path("t.parquet"), damaged).unwrap();
        let outcome = eval(&["i", "t == 'x'", "d", "c"]);
        assert!(
            matches!(outcome.status, Some(0 | 2)) && !outcome.stderr.contains("panicked"),
            "byte {at}: {outcome:?}"
        );
    }
}
