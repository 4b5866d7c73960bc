//! The `jos` command, as a shell sees it. The tests are one program, which is linked once.

mod advice;
mod bench;
mod cells;
mod columnar;
#[path = "../common/mod.rs"]
mod common;
mod damage;
mod dates;
mod dialects;
mod eval;
mod explain;
mod formulas;
mod leaks;
mod make;
mod many_files;
mod numbers;
mod output;
mod sql;
mod totals;
mod types;
mod vectors;
mod workbooks;
