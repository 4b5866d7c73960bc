//! AVX-512: a line is one register.

use std::arch::x86_64::*;

use bytemuck::{Pod, Zeroable, cast};

use super::{Kernel, Lanes};

pub(super) fn detected() -> bool {
    is_x86_feature_detected!("avx512f")
        && is_x86_feature_detected!("avx512dq")
        && is_x86_feature_detected!("avx512bw")
}

#[target_feature(enable = "avx512f,avx512dq,avx512bw")]
pub(super) fn run(kernel: impl Kernel) {
    kernel.run::<Avx512>();
}

/// With VNNI, the compiler fuses each `dot16` with the addition that follows it.
#[target_feature(enable = "avx512f,avx512dq,avx512bw,avx512vnni")]
pub(super) fn run_with_vnni(kernel: impl Kernel) {
    kernel.run::<Avx512>();
}

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(transparent)]
struct Avx512(__m512i);

macro_rules! vector {
    ($intrinsics:expr) => {
        // SAFETY: `Avx512` is only used under the two functions above, which need the features.
        Avx512(cast(unsafe { $intrinsics }))
    };
}

macro_rules! binary {
    ($($name:ident: $intrinsic:ident;)*) => {$(
        #[inline(always)]
        fn $name(self, other: Self) -> Self {
            vector!($intrinsic(cast(self), cast(other)))
        }
    )*};
}

impl Lanes for Avx512 {
    const REGISTERS: usize = 32;
    const INDEX_BITS: usize = 3;
    type Register = Avx512;

    binary! {
        and: _mm512_and_si512;
        or: _mm512_or_si512;
        xor: _mm512_xor_si512;
        add32: _mm512_add_epi32;
        sub32: _mm512_sub_epi32;
        mul32: _mm512_mullo_epi32;
        dot16: _mm512_madd_epi16;
        add64: _mm512_add_epi64;
        sub64: _mm512_sub_epi64;
        mul64: _mm512_mullo_epi64;
        mul_low_halves: _mm512_mul_epu32;
        add_f64: _mm512_add_pd;
        mul_f64: _mm512_mul_pd;
        div_f64: _mm512_div_pd;
    }

    #[inline(always)]
    fn splat64(value: u64) -> Self {
        vector!(_mm512_set1_epi64(value as i64))
    }

    #[inline(always)]
    fn splat32(value: u32) -> Self {
        vector!(_mm512_set1_epi32(value as i32))
    }

    #[inline(always)]
    fn shl64(self, bits: u32) -> Self {
        vector!(_mm512_sllv_epi64(self.0, _mm512_set1_epi64(bits.into())))
    }

    #[inline(always)]
    fn shr64(self, bits: u32) -> Self {
        vector!(_mm512_srlv_epi64(self.0, _mm512_set1_epi64(bits.into())))
    }

    #[inline(always)]
    fn below64(self, other: Self) -> Self {
        vector!(_mm512_movm_epi64(_mm512_cmplt_epu64_mask(self.0, other.0)))
    }

    #[inline(always)]
    fn compress(self, mask: u16, out: &mut [u32; 16]) {
        *out = cast(vector!(_mm512_maskz_compress_epi32(mask, self.0)));
    }

    #[inline(always)]
    fn look_up(self, table: &[u64; 8]) -> Self {
        vector!(_mm512_permutexvar_epi64(self.0, cast(*table)))
    }

    #[inline(always)]
    fn select(self, ones: Self, zeros: Self) -> Self {
        vector!(_mm512_ternarylogic_epi64::<0xCA>(self.0, ones.0, zeros.0))
    }
}
