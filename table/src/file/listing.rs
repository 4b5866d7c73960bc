//! The files behind what a user names: files, folders and patterns.

use std::collections::HashSet;
use std::io::Read;
use std::path::{Path, PathBuf};

use percent_encoding::percent_decode_str;
use walkdir::WalkDir;

use super::columnar::Format;
use super::{extension, unpacked_path};
use crate::message::in_single_quotes;
use crate::{Error, Result, refuse};

/// The files of one table, in the order of their rows.
pub struct Files {
    pub(super) listed: Vec<Listed>,
    pub(super) warnings: Vec<String>,
}

pub(super) struct Listed {
    pub path: PathBuf,
    pub keys: Vec<Key>,
}

/// A folder `name=value` above a file.
pub(super) struct Key {
    pub name: String,
    pub value: String,
    /// It is below the folder that holds the table, so it is a column even if nobody asks for it.
    pub is_inside: bool,
}

fn kind(path: &Path) -> Option<&'static str> {
    match extension(&unpacked_path(path)).as_str() {
        "csv" | "tsv" | "tab" | "psv" => Some("CSV"),
        "xlsx" | "xlsm" | "xls" | "xlsb" | "ods" => Some("workbook"),
        other => Format::of_extension(other).map(Format::family),
    }
}

pub fn has_table_extension(path: &Path) -> bool {
    kind(path).is_some()
}

/// Hive names its files by numbers alone.
fn kind_by_content(path: &Path) -> Option<&'static str> {
    let mut start = [0; 8];
    std::fs::File::open(path).and_then(|mut file| file.read_exact(&mut start)).ok()?;
    Format::of_start(&start).map(Format::family)
}

/// Checksums, marks of success, unfinished output and the locks of spreadsheets.
fn is_bookkeeping(path: &Path) -> bool {
    let name = path.file_name().unwrap_or_default().to_string_lossy();
    name.starts_with("~$") || name.starts_with('.') || name.starts_with('_') && !name.contains('=')
}

/// So that `part-2` comes before `part-10`.
fn natural_order(path: &Path) -> Vec<Vec<(usize, Vec<u8>)>> {
    let runs = |name: &std::ffi::OsStr| {
        let runs =
            name.as_encoded_bytes().chunk_by(|a, b| a.is_ascii_digit() && b.is_ascii_digit());
        let run = |run: &[u8]| match run.iter().position(|&digit| digit != b'0') {
            _ if !run[0].is_ascii_digit() => {
                (if run[0] < b'0' { 0 } else { usize::MAX }, run.to_vec())
            }
            first => (
                1 + run.len() - first.unwrap_or(run.len()),
                run[first.unwrap_or(run.len())..].to_vec(),
            ),
        };
        runs.map(run).collect()
    };
    path.iter().map(runs).collect()
}

/// The files that `path` stands for, if it is a pattern, and else itself.
pub fn expand(path: &Path) -> Result<Vec<PathBuf>> {
    pattern(path).map_or_else(|| Ok(vec![path.into()]), matches)
}

fn pattern(path: &Path) -> Option<&str> {
    path.to_str().filter(|text| text.contains(['*', '?', '[']) && !path.exists())
}

impl Files {
    /// Each of `named` is a file, `-` for standard input, a folder, or a pattern such as `part-*.csv`.
    pub fn find(named: &[PathBuf]) -> Result<Files> {
        let mut roots = Vec::new();
        for path in named {
            match pattern(path) {
                Some(pattern) => roots.extend(matches(pattern)?),
                // A shell puts these in for a `*`.
                None if named.len() > 1
                    && is_bookkeeping(path)
                    && !has_table_extension(path)
                    && path.exists() => {}
                None => roots.push(path.clone()),
            }
        }
        let mut files = Files { listed: Vec::new(), warnings: Vec::new() };
        let Some(first) = roots.first() else {
            refuse!("{} is no table: name a file or a folder that holds one", named[0].display())
        };
        let shared = |path: &PathBuf| path.iter().zip(first).take_while(|(a, b)| a == b).count();
        let depth = roots.iter().map(shared).min().unwrap_or(0);
        for root in &roots {
            let paths = if root.is_dir() { files.walk(root)? } else { vec![root.clone()] };
            files
                .listed
                .extend(paths.into_iter().map(|path| Listed { keys: keys(&path, depth), path }));
        }
        // Some writers leave an empty file for a part without rows.
        let is_empty = |file: &Listed| {
            file.path.metadata().is_ok_and(|file| file.is_file() && file.len() == 0)
        };
        if !files.listed.iter().all(is_empty) {
            let (empty, filled): (Vec<_>, _) = files.listed.drain(..).partition(is_empty);
            files.listed = filled;
            files.leave_out(empty.iter().map(|file| &*file.path), "empty");
        }
        Ok(files)
    }

    /// Whether all are Parquet or Arrow, by their first bytes.
    pub fn are_typed(&self) -> bool {
        self.paths().all(|path| {
            let mut start = [0; 4];
            let read = |mut file: std::fs::File| std::io::Read::read_exact(&mut file, &mut start);
            path.is_file()
                && std::fs::File::open(path).and_then(read).is_ok()
                && [b"PAR1", b"ARRO", &[0xFF; 4]].contains(&&start)
        })
    }

    pub fn paths(&self) -> impl Iterator<Item = &Path> {
        self.listed.iter().map(|file| file.path.as_path())
    }

    fn leave_out<'a>(&mut self, mut paths: impl ExactSizeIterator<Item = &'a Path>, why: &str) {
        let Some(first) = paths.next() else { return };
        let more =
            if paths.len() == 0 { String::new() } else { format!(", as are {} more", paths.len()) };
        self.warnings.push(format!("{} is {why} and left out{more}", first.display()));
    }

    fn walk(&mut self, folder: &Path) -> Result<Vec<PathBuf>> {
        let name = folder.display();
        if let Some(format) = versioned_format(folder) {
            refuse!(
                "{name} is a table of {format}, whose files also hold deleted rows: export it as plain Parquet"
            );
        }
        let entries = WalkDir::new(folder).follow_links(true).min_depth(1).into_iter();
        let (mut tables, mut others) = (Vec::new(), Vec::new());
        for entry in entries.filter_entry(|entry| !is_bookkeeping(entry.path())) {
            let entry =
                entry.map_err(|cause| Error::Input(format!("cannot read {name}: {cause}")))?;
            if entry.file_type().is_file() {
                match kind(entry.path()).or_else(|| kind_by_content(entry.path())) {
                    Some(kind) => tables.push((entry.into_path(), kind)),
                    None => others.push(entry.into_path()),
                }
            }
        }
        tables.sort_by_cached_key(|(path, _)| (natural_order(path), path.clone()));
        others.sort();
        let Some((first, first_kind)) = tables.first() else {
            refuse!(
                "{name} is a directory without a CSV, Parquet, Arrow or .xlsx file: name the table's files"
            );
        };
        // The same rows in two forms would count twice.
        let mut seen = HashSet::new();
        if let Some((other, _)) = tables
            .iter()
            .find(|(path, kind)| kind != first_kind || !seen.insert(unpacked_path(path)))
        {
            let pattern = Path::new(&glob::Pattern::escape(&name.to_string()))
                .join("**/*")
                .with_extension(other.extension().unwrap_or_default());
            refuse!(
                "{name} holds files of several kinds, such as {} and {}: name those of the table, as in {}",
                first.display(),
                other.display(),
                in_single_quotes(&pattern.to_string_lossy())
            );
        }
        self.leave_out(others.iter().map(PathBuf::as_path), "not named as a table is,");
        Ok(tables.into_iter().map(|(path, _)| path).collect())
    }
}

fn versioned_format(folder: &Path) -> Option<&'static str> {
    let is_snapshot =
        |entry: std::fs::DirEntry| entry.file_name().to_string_lossy().ends_with(".metadata.json");
    let has_snapshots =
        folder.join("metadata").read_dir().is_ok_and(|entries| entries.flatten().any(is_snapshot));
    let formats = [
        ("Delta Lake", folder.join("_delta_log").is_dir()),
        ("Hudi", folder.join(".hoodie").is_dir()),
        ("Iceberg", has_snapshots),
    ];
    formats.into_iter().find(|(_, holds)| *holds).map(|(format, _)| format)
}

fn matches(pattern: &str) -> Result<Vec<PathBuf>> {
    let unreadable =
        |cause: &dyn std::fmt::Display| Error::Input(format!("cannot read {pattern}: {cause}"));
    let found = glob::glob(pattern).map_err(|cause| unreadable(&cause))?;
    let mut paths =
        found.collect::<std::result::Result<Vec<_>, _>>().map_err(|cause| unreadable(&cause))?;
    let is_typed = |name: &std::ffi::OsStr| Path::new(pattern).iter().any(|part| part == name);
    let wants_them =
        Path::new(pattern).file_name().is_some_and(|name| is_bookkeeping(Path::new(name)));
    paths.retain(|path| {
        wants_them || path.iter().all(|name| is_typed(name) || !is_bookkeeping(Path::new(name)))
    });
    // `**` gives folders along with all that they hold.
    let folders: HashSet<PathBuf> = paths.iter().filter(|path| path.is_dir()).cloned().collect();
    paths.retain(|path| !path.ancestors().skip(1).any(|above| folders.contains(above)));
    if paths.is_empty() {
        return Err(unreadable(&"no file has that name, or matches it as a pattern"));
    }
    paths.sort_by_cached_key(|path| natural_order(path));
    Ok(paths)
}

/// The keys in a `path` whose first `depth` parts lead to the table.
fn keys(path: &Path, depth: usize) -> Vec<Key> {
    let decoded = |text| percent_decode_str(text).decode_utf8().map_or(text.into(), String::from);
    let mut keys: Vec<Key> = Vec::new();
    for (at, folder) in path.parent().into_iter().flatten().enumerate() {
        let Some((name, value)) = folder
            .to_str()
            .and_then(|folder| folder.split_once('='))
            .filter(|(name, _)| !name.is_empty())
        else {
            continue;
        };
        let value =
            if ["__HIVE_DEFAULT_PARTITION__", "NULL"].contains(&value) { "" } else { value };
        keys.retain(|outer| outer.name != decoded(name));
        keys.push(Key { name: decoded(name), value: decoded(value), is_inside: at >= depth });
    }
    keys
}
