//! Halves in files: `Encryptor`, and saving, opening, slicing and joining.

use std::fs;
use std::ops::Range;

use jos::{Column, Encryptor, Field, Half, Job, Link, Local, Options, Type};
use tempfile::TempDir;

/// Cells are functions of their row, so that any range of rows can be made on its own.
fn rows(range: Range<u64>, code_bits: u32) -> Vec<Column<'static>> {
    let mixed = || range.clone().map(|row| row.wrapping_mul(0x9e37_79b9_7f4a_7c15));
    let present: Vec<bool> = range.clone().map(|row| row % 7 != 3).collect();
    let small = mixed().zip(&present).map(|(n, &has)| (n as i64 >> 44) * i64::from(has));
    let codes = mixed().flat_map(|n| (0..code_bits / 8).map(move |byte| (n >> (byte % 57)) as u8));
    vec![
        Column::new(Field::new("flag", Type::Bool), Vec::from_iter(mixed().map(|n| n >> 63 == 1))),
        Column::new(Field::new("small", Type::Signed(20)), Vec::from_iter(small))
            .with_present(present),
        Column::new(Field::new("large", Type::Unsigned(64)), Vec::from_iter(mixed())),
        Column::new(Field::new("code", Type::Bits(code_bits)), Vec::from_iter(codes)),
    ]
}

fn encryptor(folder: &TempDir, columns: &[Column]) -> Encryptor {
    let fields: Vec<Field> = columns.iter().map(|column| column.field().clone()).collect();
    Encryptor::create(folder.path().join("evh"), folder.path().join("kh"), &fields).unwrap()
}

fn open(folder: &TempDir) -> (Half, Half) {
    ["evh", "kh"].map(|name| Half::open(folder.path().join(name)).unwrap()).into()
}

fn through_files((evh, kh): &(Half, Half), folder: &TempDir) -> (Half, Half) {
    evh.save(folder.path().join("evh")).unwrap();
    kh.save(folder.path().join("kh")).unwrap();
    open(folder)
}

fn slice((evh, kh): &(Half, Half), rows: Range<u64>) -> (Half, Half) {
    (evh.slice(rows.clone()).unwrap(), kh.slice(rows).unwrap())
}

fn decrypt((evh, kh): &(Half, Half)) -> Vec<Column<'static>> {
    jos::decrypt(evh, kh).unwrap()
}

#[track_caller]
fn assert_refused<T: std::fmt::Debug>(outcome: jos::Result<T>, phrase: &str) {
    let error = outcome.unwrap_err().to_string();
    assert!(error.contains(phrase), "no {phrase:?} in: {error}");
}

#[test]
fn batches_of_odd_sizes_across_the_edges_of_segments() {
    for (code_bits, step) in [(40, 65_536), (8192, 2048)] {
        let batchings: [&[u64]; 6] = [
            &[],
            &[0, 1, 0],
            &[step],
            &[step - 1, 1, 1],
            &[1, 510, 3, step - 515, 2, step - 1],
            &[17, 2 * step + 500, 13],
        ];
        for sizes in batchings {
            let (folder, mut end) = (TempDir::new().unwrap(), 0);
            let mut encryptor = encryptor(&folder, &rows(0..0, code_bits));
            for size in sizes {
                encryptor.write(&rows(end..end + size, code_bits)).unwrap();
                end += size;
            }
            encryptor.finish().unwrap();
            let halves = open(&folder);
            assert_eq!(halves.0.row_step(), step);
            assert_eq!(decrypt(&halves), rows(0..end, code_bits), "{sizes:?}");
        }
    }
}

#[test]
fn an_encryptor_that_does_not_finish_changes_no_file() {
    let (folder, field) = (TempDir::new().unwrap(), Field::new("a", Type::Unsigned(8)));
    let batch = |cells: Vec<i64>| [Column::new(field.clone(), cells)];
    through_files(&jos::encrypt(&batch(vec![7])).unwrap(), &folder);

    let mut dropped = encryptor(&folder, &batch(vec![]));
    dropped.write(&batch(vec![1; 70_000])).unwrap();
    drop(dropped);
    let mut failed = encryptor(&folder, &batch(vec![]));
    assert_refused(failed.write(&rows(0..1, 8)), "other names or types");
    failed.write(&batch(vec![1, 2])).unwrap();
    assert_refused(failed.write(&batch(vec![3, 256])), "row 3 of column `a`: 256 does not fit u8");
    assert_refused(failed.finish(), "an earlier batch failed");

    assert_eq!(fs::read_dir(&folder).unwrap().count(), 2);
    assert_eq!(decrypt(&open(&folder)), batch(vec![7]));
}

#[test]
fn an_encryptor_refuses_files_that_could_not_be_read_back() {
    let folder = TempDir::new().unwrap();
    let create = |evh: &str, kh: &str, name: String| {
        Encryptor::create(
            folder.path().join(evh),
            folder.path().join(kh),
            &[Field::new(name, Type::Bool)],
        )
    };
    fs::create_dir(folder.path().join("sub")).unwrap();
    assert_refused(create("same", "sub/../same", "a".into()), "both halves would go to");
    assert_refused(create("evh", "kh", "a".repeat(4 << 20)), "shorten the names");
}

#[test]
fn slices_in_memory_in_files_and_saved_again() {
    let (step, len, folders) = (2048, 5000, [(); 2].map(|()| TempDir::new().unwrap()));
    let in_memory = jos::encrypt(&rows(0..len, 8192)).unwrap();
    for whole in [through_files(&in_memory, &folders[0]), in_memory] {
        for range in [0..len, 0..0, 0..step, step..2 * step, step..step, step..len] {
            let (part, plain) = (slice(&whole, range.clone()), rows(range, 8192));
            assert_eq!(decrypt(&part), plain);
            assert_eq!(decrypt(&through_files(&part, &folders[1])), plain);
        }
        let inner = slice(&slice(&whole, step..len), step..len - step);
        assert_eq!(decrypt(&inner), rows(2 * step..len, 8192));
        for (start, end) in [(1, step), (0, step + 1), (0, 3 * step), (step, 0)] {
            assert_refused(whole.0.slice(start..end), "cut at multiples of 2048");
        }
        let (first, second) = (slice(&whole, 0..step), slice(&whole, step..2 * step));
        assert_refused(jos::decrypt(&first.0, &second.1), "take the same slice of both");
    }
}

#[test]
fn results_of_slices_join_into_one_table() {
    let (step, len, folder) = (65_536, 140_000, TempDir::new().unwrap());
    let cells: Vec<i64> = (0..len as i64).collect();
    let inputs =
        jos::encrypt(&[Column::new(Field::new("a", Type::Signed(20)), &cells[..])]).unwrap();
    let job = Job::compile(&["a * a"], &inputs.0.fields(), &Options::default()).unwrap();
    let run = |range| {
        let (evh, kh) = slice(&inputs, range);
        Local::new(Link::Tcp).unwrap().run(&job, &evh, &kh).unwrap()
    };
    let (evh, kh): (Vec<Half>, Vec<Half>) =
        [0..step, step..2 * step, 2 * step..len].map(run).into_iter().unzip();
    let joined = (jos::lab::concat(&evh).unwrap(), jos::lab::concat(&kh).unwrap());
    let squares = Vec::from_iter(cells.iter().map(|a| a * a));
    for halves in [&joined, &through_files(&joined, &folder)] {
        assert_eq!(*decrypt(halves)[0].values(), squares[..].into());
    }

    let of_two_runs = jos::lab::concat(&[kh[0].clone(), run(step..len).1]).unwrap();
    assert_refused(jos::decrypt(&joined.0, &of_two_runs), "different encryptions");
    assert_refused(jos::lab::concat(&[]), "no parts");
    assert_refused(
        jos::lab::concat(&[evh[0].clone(), evh[2].clone()]),
        "part 1 does not start where",
    );
    assert_refused(jos::lab::concat(&[evh[0].clone(), kh[1].clone()]), "another role");
    assert_refused(jos::lab::concat(std::slice::from_ref(&inputs.0)), "only results can be joined");
}

#[test]
fn damage_is_found_in_its_own_segment_and_spares_the_others() {
    let (step, folder) = (2048, TempDir::new().unwrap());
    let (evh, _) = through_files(&jos::encrypt(&rows(0..3 * step, 8192)).unwrap(), &folder);
    evh.verify().unwrap();

    // Whole segments change places with their checksums, as after a transfer that resumed wrongly.
    let mut bytes = fs::read(folder.path().join("evh")).unwrap();
    let (segment, len) = (step as usize * (1 + 65 + 128 + 8192) / 8 + 8, bytes.len());
    bytes[len - 2 * segment..].rotate_left(segment);
    fs::write(folder.path().join("evh"), bytes).unwrap();
    let halves = open(&folder);
    assert_refused(halves.0.verify(), "the checksum of rows 2048 to 4095 is wrong");
    assert_refused(jos::decrypt(&halves.0, &halves.1), "is damaged");
    assert_refused(halves.0.save(folder.path().join("copy")), "is damaged");
    assert!(!folder.path().join("copy").exists());
    assert_eq!(decrypt(&slice(&halves, 0..step)), rows(0..step, 8192));
}

#[test]
fn a_half_can_be_saved_over_its_own_file() {
    let folder = TempDir::new().unwrap();
    let opened = through_files(&jos::encrypt(&rows(0..1000, 40)).unwrap(), &folder);
    assert_eq!(decrypt(&through_files(&opened, &folder)), rows(0..1000, 40));
    assert_eq!(decrypt(&opened), rows(0..1000, 40));
}
