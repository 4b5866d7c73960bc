//! The back end of every CPU: whatever `wide` finds at compile time, such as SSE2 or NEON.

use bytemuck::{Pod, Zeroable, cast};
use wide::{f64x8, i16x32, u32x16, u64x8};

use super::{Kernel, Lanes};

#[inline(never)]
pub(super) fn run(kernel: impl Kernel) {
    kernel.run::<Portable>();
}

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(transparent)]
struct Portable(u64x8);

macro_rules! binary {
    ($($name:ident: $lanes:ty, $operator:tt;)*) => {$(
        #[inline(always)]
        fn $name(self, other: Self) -> Self {
            cast(cast::<_, $lanes>(self) $operator cast::<_, $lanes>(other))
        }
    )*};
}

impl Lanes for Portable {
    const REGISTERS: usize = 4;
    type Register = Portable;

    binary! {
        and: u64x8, &;
        or: u64x8, |;
        xor: u64x8, ^;
        add32: u32x16, +;
        sub32: u32x16, -;
        mul32: u32x16, *;
        add64: u64x8, +;
        sub64: u64x8, -;
        add_f64: f64x8, +;
        mul_f64: f64x8, *;
        div_f64: f64x8, /;
    }

    #[inline(always)]
    fn splat64(value: u64) -> Self {
        Portable(u64x8::splat(value))
    }

    #[inline(always)]
    fn mul_low_halves(self, other: Self) -> Self {
        let low_half = u64x8::splat(u32::MAX.into());
        Portable((self.0 & low_half) * (other.0 & low_half))
    }

    #[inline(always)]
    fn splat32(value: u32) -> Self {
        cast(u32x16::splat(value))
    }

    #[inline(always)]
    fn dot16(self, other: Self) -> Self {
        cast(cast::<_, i16x32>(self).dot(cast(other)))
    }

    #[inline(always)]
    fn shl64(self, bits: u32) -> Self {
        Portable(self.0 << bits)
    }

    #[inline(always)]
    fn shr64(self, bits: u32) -> Self {
        Portable(self.0 >> bits)
    }

    #[inline(always)]
    fn below64(self, other: Self) -> Self {
        // The borrow out of a subtraction: SSE2 has no 64-bit comparison.
        self.xor(other).select(other, self.sub64(other)).spread_sign()
    }
}
