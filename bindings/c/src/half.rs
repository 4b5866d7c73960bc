//! Halves of encrypted tables.

use std::ffi::c_char;

use crate::boundary::{Out, Status, free, given, guarded, text};
use crate::protection::Protection;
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
    // SAFETY: the caller keeps the header's rules.
    unsafe { jos_encrypt_with(table, Some(&Protection::default()), evh, kh) }
}

/// As `jos_encrypt`, with an owner's `protection`. Halves are sealed when they are saved.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn jos_encrypt_with(
    table: Option<&Table>,
    protection: Option<&Protection>,
    evh: *mut *mut Half,
    kh: *mut *mut Half,
) -> Status {
    guarded(|| {
        // SAFETY: the caller keeps the header's rules.
        let (evh, kh) = unsafe { (Out::new(evh, "evh")?, Out::new(kh, "kh")?) };
        let halves = engine::encrypt_with(
            &given(table, "table")?.columns,
            &given(protection, "protection")?.0,
        )?;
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

/// Makes a sealed half readable, with the key that it is sealed to. A party does that to its inputs by itself.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn jos_half_unseal(
    half: Option<&mut Half>,
    key_file: *const c_char,
) -> Status {
    guarded(|| {
        // SAFETY: the caller keeps the header's rules.
        let (half, key_file) = (given(half, "half")?, unsafe { text(key_file, "key_file")? });
        half.0 = half.0.unseal(&engine::Key::open(key_file)?)?;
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
