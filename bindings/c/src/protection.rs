//! What an owner asks for when encrypting a table.

use std::ffi::c_char;

use engine::{Cluster, Recipient};

use crate::boundary::{Out, Status, array, free, given, guarded, text};

/// How a table is protected, beyond being split.
#[derive(Default)]
pub struct Protection(pub(crate) engine::Protection);

/// Seals each half to its holder in `cluster_file`, unless that is null. Without `helper_keys`, the helper
/// gets none of the table's keys.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn jos_protection_new(
    cluster_file: *const c_char,
    helper_keys: bool,
    protection: *mut *mut Protection,
) -> Status {
    // SAFETY: the caller keeps the header's rules.
    guarded(|| unsafe {
        let (out, mut made) = (Out::new(protection, "protection")?, engine::Protection::default());
        if !cluster_file.is_null() {
            made = made.sealed_for(&Cluster::open(text(cluster_file, "cluster_file")?)?);
        }
        out.give(Protection(if helper_keys { made } else { made.without_helper_keys() }));
        Ok(())
    })
}

/// Adds a `job`, with `;` between its expressions, to the only ones that may read a sealed table.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn jos_protection_allow(
    protection: Option<&mut Protection>,
    job: *const c_char,
) -> Status {
    // SAFETY: the caller keeps the header's rules.
    guarded(|| unsafe {
        let protection = given(protection, "protection")?;
        protection.0 = protection.0.clone().allow(text(job, "job")?);
        Ok(())
    })
}

/// Adds one to the only recipients of a sealed table's results.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn jos_protection_to(
    protection: Option<&mut Protection>,
    recipient_file: *const c_char,
) -> Status {
    // SAFETY: the caller keeps the header's rules.
    guarded(|| unsafe {
        let protection = given(protection, "protection")?;
        protection.0 =
            protection.0.clone().to(Recipient::open(text(recipient_file, "recipient_file")?)?);
        Ok(())
    })
}

/// Declares in public that no two rows agree in all these `count` columns, so that queries can join by them.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn jos_protection_unique(
    protection: Option<&mut Protection>,
    columns: *const *const c_char,
    count: usize,
) -> Status {
    // SAFETY: the caller keeps the header's rules.
    guarded(|| unsafe {
        let names = array(columns, count, "columns")?.iter().map(|&name| text(name, "columns"));
        let (names, protection) =
            (names.collect::<crate::boundary::Result<Vec<_>>>()?, given(protection, "protection")?);
        protection.0 = protection.0.clone().unique(&names);
        Ok(())
    })
}

/// Frees a protection. Null is allowed.
#[unsafe(no_mangle)]
pub extern "C" fn jos_protection_free(protection: Option<Box<Protection>>) {
    free(protection);
}
