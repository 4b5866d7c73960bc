//! AVX2: a line is two registers.

use std::arch::x86_64::*;

use bytemuck::{Pod, Zeroable, cast};

use super::{Kernel, Lanes};

pub(super) fn detected() -> bool {
    is_x86_feature_detected!("avx2")
}

#[target_feature(enable = "avx2")]
pub(super) fn run(kernel: impl Kernel) {
    kernel.run::<Avx2<2>>();
}

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(transparent)]
struct Avx2<const N: usize>([__m256i; N]);

/// For each byte, the places of its set bits as bytes, and their number.
static SET_BITS: [(u64, u8); 256] = {
    let (mut table, mut byte) = ([(0, 0); 256], 1usize);
    while byte < 256 {
        let (later, count) = table[byte & (byte - 1)];
        table[byte] = (later << 8 | byte.trailing_zeros() as u64, count + 1);
        byte += 1;
    }
    table
};

macro_rules! on_each_register {
    ($intrinsic:ident, $a:expr, $b:expr) => {{
        let (mut a, b) = ($a, $b);
        for i in 0..N {
            // SAFETY: `Avx2` is only used under `run`, which needs the feature.
            a[i] = unsafe { cast($intrinsic(cast(a[i]), cast(b[i]))) };
        }
        Avx2(a)
    }};
}

macro_rules! binary {
    ($($name:ident: $intrinsic:ident;)*) => {$(
        #[inline(always)]
        fn $name(self, other: Self) -> Self {
            on_each_register!($intrinsic, self.0, other.0)
        }
    )*};
}

impl<const N: usize> Lanes for Avx2<N> {
    const REGISTERS: usize = 16 / N;
    type Register = Avx2<1>;

    binary! {
        and: _mm256_and_si256;
        or: _mm256_or_si256;
        xor: _mm256_xor_si256;
        add32: _mm256_add_epi32;
        sub32: _mm256_sub_epi32;
        mul32: _mm256_mullo_epi32;
        dot16: _mm256_madd_epi16;
        add64: _mm256_add_epi64;
        sub64: _mm256_sub_epi64;
        mul_low_halves: _mm256_mul_epu32;
        add_f64: _mm256_add_pd;
        mul_f64: _mm256_mul_pd;
        div_f64: _mm256_div_pd;
    }

    #[inline(always)]
    fn splat64(value: u64) -> Self {
        // SAFETY: as in `on_each_register`.
        Avx2([unsafe { _mm256_set1_epi64x(value as i64) }; N])
    }

    #[inline(always)]
    fn splat32(value: u32) -> Self {
        // SAFETY: as in `on_each_register`.
        Avx2([unsafe { _mm256_set1_epi32(value as i32) }; N])
    }

    #[inline(always)]
    fn compress(self, mask: u16, out: &mut [u32; 16]) {
        let mut at = 0;
        for (register, mask) in self.0.into_iter().zip(mask.to_le_bytes()) {
            let (lanes, count) = SET_BITS[usize::from(mask)];
            // SAFETY: as in `on_each_register`.
            let words: [u32; 8] = unsafe {
                let lanes = _mm256_cvtepu8_epi32(_mm_set_epi64x(0, lanes as i64));
                cast(_mm256_permutevar8x32_epi32(register, lanes))
            };
            out[at..][..8].copy_from_slice(&words);
            at += usize::from(count);
        }
    }

    #[inline(always)]
    fn shl64(self, bits: u32) -> Self {
        on_each_register!(_mm256_sllv_epi64, self.0, Self::splat64(bits.into()).0)
    }

    #[inline(always)]
    fn shr64(self, bits: u32) -> Self {
        on_each_register!(_mm256_srlv_epi64, self.0, Self::splat64(bits.into()).0)
    }

    #[inline(always)]
    fn below64(self, other: Self) -> Self {
        let sign = Self::splat64(1 << 63);
        on_each_register!(_mm256_cmpgt_epi64, other.xor(sign).0, self.xor(sign).0)
    }
}
