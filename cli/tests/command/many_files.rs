//! Compressed files, several files and folders.

use arrow_array::{Float64Array, Int8Array, Int64Array, StringArray};

use crate::common::{Scratch, eval};
use crate::make::{arrow_file, column, gzip, parquet, workbook, zip, zstd};

fn part(values: &[i64]) -> Vec<u8> {
    parquet(&[column("x", Int64Array::from(values.to_vec()))])
}

#[test]
fn compressed_tables_are_known_by_their_content() {
    let (start, end) = ("a\tb\n1\t2\n", "30\t4\n");
    let all = [start, end].concat();
    let files = [
        gzip(&all),
        zstd(&all),
        [gzip(start), gzip(end)].concat(),
        [zstd(start), zstd(end)].concat(),
        zip(&[("t.tsv", &all)]),
    ];
    for file in files {
        assert_eq!(eval(&file, &["sum(a)"]).quiet(), "sum(a)\n31\n");
        eval(&file[..file.len() - 3], &["sum(a)"]).refused(&["cannot unpack", "cut short"]);
    }
    assert_eq!(eval(gzip(part(&[1, 2])), &["sum(x)"]).quiet(), "sum(x)\n3\n");
    eval(gzip(gzip(&all)), &["a"]).refused(&["archive in an archive"]);
    eval(zip(&[("a.csv", start), ("b.csv", start)]), &["a"]).refused(&["2 files", "unpack it"]);
    eval(b"BZh91AY&SY", &["a"]).refused(&["bzip2", "unpack it"]);
}

#[test]
fn an_archive_may_not_expand_without_end() {
    let bomb = zstd("1\n".repeat(1 << 20)).repeat(5000);
    eval([zstd("a\n"), bomb].concat(), &["sum(a)"])
        .refused(&["256 MiB or 200 times", "unpack it first"]);
}

#[test]
fn a_partitioned_folder_has_its_keys_as_columns() {
    let scratch = Scratch::with("");
    scratch
        .write("t/land=DE/day=2024-03-15/part-10.parquet", part(&[3]))
        .write("t/land=DE/day=2024-03-15/part-9.parquet", part(&[1, 2]))
        .write("t/land=DE/day=2024-03-15/.part-9.parquet.crc", "crc")
        .write("t/land=__HIVE_DEFAULT_PARTITION__/day=1960-01-02/000000_0", part(&[4]))
        .write("t/land=a%2Fb%20c/day=2024-03-16/0.parquet", part(&[5]))
        .write("t/land=none/day=never/0.parquet", part(&[]))
        .write("t/_temporary/0.parquet", part(&[100]))
        .write("t/_SUCCESS", "");
    let run = |arguments: &[&str]| scratch.run(&[&["eval"], arguments].concat());
    assert_eq!(
        run(&["t", "x", "l = land", "y = year(day)", "--keep", "day"]).quiet(),
        "day,x,l,y\n2024-03-15,1,DE,2024\n2024-03-15,2,DE,2024\n2024-03-15,3,DE,2024\n1960-01-02,4,,1960\n2024-03-16,5,a/b c,2024\n"
    );
    assert_eq!(run(&["t/land=DE", "n = count(land == 'DE')"]).quiet(), "n\n3\n");
    run(&["t", "sum(land)", "--type", "land=u8"]).refused(&[
        "part-9.parquet",
        "key `land`",
        "`DE`",
    ]);
    run(&["t", "x", "-o", "t/land=DE/day=2024-03-15/part-9.parquet"]).refused(&["is the input"]);

    scratch.run(&["encrypt", "t/land=DE", "-o", "e", "--type", "day=date"]).saying(&[]);
    assert_eq!(
        scratch.run(&["decrypt", "e.evh", "e.kh"]).quiet(),
        "x,day\n1,2024-03-15\n2,2024-03-15\n3,2024-03-15\n"
    );
}

#[test]
fn files_stack_whether_or_not_a_shell_expands_their_pattern() {
    let scratch = Scratch::with("x\n10\n");
    scratch
        .write("part-1.parquet", part(&[1]))
        .write("part-2.parquet", part(&[2, 3]))
        .write("d/a", part(&[7]))
        .write("d/_SUCCESS", "");
    let sum = |files: &[&str]| scratch.run(&[&["eval"], files, &["s = sum(x)"]].concat());
    assert_eq!(sum(&["part-*.parquet"]).quiet(), "s\n6\n");
    assert_eq!(sum(&["part-1.parquet", "part-2.parquet"]).quiet(), "s\n6\n");
    assert_eq!(sum(&["d/_SUCCESS", "d/a"]).quiet(), "s\n7\n");
    sum(&["piece-*.parquet"]).refused(&["no file"]);
    let against =
        ["eval", "in.csv", "--against", "part-1.parquet", "part-2.parquet", "y = sum(x * other.x)"];
    assert_eq!(scratch.run(&against).quiet(), "y\n60\n");
    assert_eq!(
        scratch.run(&["eval", "--against", "part-2.parquet", "in.csv", against[5]]).quiet(),
        "y\n50\n"
    );
    assert!(
        scratch
            .run(&["explain", "sum(x)", "--input", "part-1.parquet", "part-2.parquet"])
            .quiet()
            .contains("i66")
    );
    scratch.run(&["encrypt", "in.csv", "part-2.parquet", "-o", "e"]).saying(&[]);
    assert_eq!(scratch.run(&["decrypt", "e.evh", "e.kh"]).quiet(), "x\n10\n2\n3\n");
}

#[test]
fn a_column_gets_one_type_that_holds_it_in_every_file() {
    let scratch = Scratch::with("y,X\n0,\"1,000.25\"\n0,\n");
    scratch
        .write("a.parquet", parquet(&[column("x", Int8Array::from(vec![-3]))]))
        .write("b.arrow", arrow_file(&[column("x", Float64Array::from(vec![0.5]))]))
        .write("c.xlsx", workbook("x\n2"))
        .write("d.csv.gz", gzip("x\n1\noops\n"))
        .write("e.parquet", parquet(&[column("x", StringArray::from(vec!["word"]))]))
        .write("f.csv", "z\n1\n");
    let run = |files: &[&str]| {
        scratch.run(&[&["eval"], files, &["s = sum(x) == 999.75", "n = count(x)"]].concat())
    };
    assert_eq!(run(&["a.parquet", "b.arrow", "in.csv", "c.xlsx"]).quiet(), "s,n\ntrue,4\n");
    run(&["in.csv", "d.csv.gz"]).refused(&["d.csv.gz, row 2 (line 3)", "`oops`"]);
    run(&["a.parquet", "e.parquet"]).refused(&["in one file", "in another"]);
    run(&["in.csv", "f.csv"]).refused(&["f.csv has no column `x`"]);
}

#[test]
fn more_files_than_may_be_open_are_read_in_order() {
    let scratch = Scratch::with("");
    for number in 0..80 {
        let table = format!("x\n{number}\n");
        match number % 2 {
            0 => scratch.write(&format!("t/{number}.csv"), table),
            _ => scratch.write(&format!("t/{number}.csv.gz"), gzip(table)),
        };
    }
    let expected = String::from_iter((0..80).map(|number| format!("{number},{}\n", number > 39)));
    assert_eq!(
        scratch.run(&["eval", "t", "y = x > mean(x)", "--keep", "x"]).quiet(),
        format!("x,y\n{expected}")
    );
}

#[test]
fn no_file_of_a_folder_is_left_out_or_counted_twice_unsaid() {
    let scratch = Scratch::with("");
    let sum = || scratch.run(&["eval", "t", "sum(x)"]);
    scratch.write("t/README.md", "words");
    sum().refused(&["without a CSV"]);
    scratch.write("t/a.csv", "x\n1\n").write("t/b.csv", "");
    assert_eq!(sum().saying(&["README.md", "b.csv is empty"]), "sum(x)\n1\n");
    scratch.write("t/a.csv.gz", gzip("x\n1\n"));
    sum().refused(&["several kinds"]);
    scratch.write("t/_delta_log/0.json", "");
    sum().refused(&["Delta Lake"]);
}

#[test]
fn one_file_does_not_change_the_decimal_mark_of_another() {
    let scratch = Scratch::with("a,b\n\"1,234\",0.5\n");
    scratch.write("de.csv", "a;b\n2,5;1\n").write("us.csv", "a,b\n2.5,1\n");
    scratch.run(&["eval", "in.csv", "de.csv", "sum(a)"]).refused(&[
        "in.csv",
        "`1,234`",
        "write all files alike",
    ]);
    assert_eq!(scratch.run(&["eval", "in.csv", "us.csv", "sum(a)"]).quiet(), "sum(a)\n1236.50\n");
}
