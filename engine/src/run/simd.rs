//! The choice of a SIMD back end.

use jos_kernels::Simd;

use crate::Result;
use crate::error::refuse;

/// The back end that `JOS_SIMD` names, or else the fastest that this CPU has.
pub(crate) fn chosen_simd() -> Result<Simd> {
    let available = Simd::available();
    let wanted = std::env::var_os("JOS_SIMD").filter(|name| !name.is_empty());
    match available
        .iter()
        .rfind(|simd| wanted.as_ref().is_none_or(|name| name.eq_ignore_ascii_case(simd.name())))
    {
        Some(&simd) => Ok(simd),
        None => {
            let names: Vec<&str> = available.iter().map(|simd| simd.name()).collect();
            refuse!(
                "JOS_SIMD is {:?}, and this CPU has only {}: name one of them, or unset it",
                wanted.unwrap_or_default(),
                names.join(", ")
            )
        }
    }
}

/// The SIMD back end in use: `portable`, `avx2` or `avx512`. It is the fastest that this CPU has, unless
/// the variable `JOS_SIMD` names another.
pub fn simd() -> Result<&'static str> {
    chosen_simd().map(Simd::name)
}
