//! Halves of encrypted tables.

use std::ffi::c_char;

use crate::boundary::{Out, Status, free, given, guarded, text};
use crate::table::Table;

/// One half of an encrypted table: the encrypted values, or their keys. Alone, it is random noise.
pub struct Half(pub(crate) engine::Half);

/// Splits a table into the half of the encrypted value holder (EVH) and that of the key holder (KH).
#[unsafe(no_mangle)]
pub unsafe extern "C" fn jos_encrypt(
    table: Option<&Table>,
    evh: *mut *mut Half,
    kh: *mut *mut Half,
) -> Status {
    guarded(|| {
        // SAFETY: the caller keeps the header's rules.
        let (evh, kh) = unsafe { (Out::new(evh, "evh")?, Out::new(kh, "kh")?) };
        let halves = engine::encrypt(&given(table, "table")?.columns)?;
        evh.give(Half(halves.0));
        kh.give(Half(halves.1));
        Ok(())
    })
}

/// Joins two halves into a new table.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn jos_decrypt(
    evh: Option<&Half>,
    kh: Option<&Half>,
    table: *mut *mut Table,
) -> Status {
    guarded(|| {
        // SAFETY: the caller keeps the header's rules.
        let (out, mut table) = (unsafe { Out::new(table, "table")? }, Table::default());
        engine::decrypt(&given(evh, "evh")?.0, &given(kh, "kh")?.0)?
            .into_iter()
            .for_each(|column| table.push(column));
        out.give(table);
        Ok(())
    })
}

/// Opens a share file. Its rows are read, and checked, as they are needed.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn jos_half_open(path: *const c_char, half: *mut *mut Half) -> Status {
    guarded(|| {
        // SAFETY: the caller keeps the header's rules.
        let (path, out) = unsafe { (text(path, "path")?, Out::new(half, "half")?) };
        out.give(Half(engine::Half::open(path)?));
        Ok(())
    })
}

/// Writes a share file that only its owner can read. It appears whole or not at all.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn jos_half_save(half: Option<&Half>, path: *const c_char) -> Status {
    // SAFETY: the caller keeps the header's rules.
    guarded(|| Ok(given(half, "half")?.0.save(unsafe { text(path, "path")? })?))
}

/// Frees a half. Null is allowed.
#[unsafe(no_mangle)]
pub extern "C" fn jos_half_free(half: Option<Box<Half>>) {
    free(half);
}
