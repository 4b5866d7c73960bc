//! The lane trait, and the choice of a back end at run time.

#[cfg(target_arch = "x86_64")]
mod avx2;
#[cfg(target_arch = "x86_64")]
mod avx512;
mod portable;

/// One line in registers. Shifts are by less than 64.
///
/// The x86 implementations are private to their modules, which hand them to a kernel only from a
/// function that has their target features. Kernels must be inlined into that function, and so
/// avoid closures, which would not inherit the features.
pub(crate) trait Lanes: bytemuck::Pod {
    /// How many such vectors the register file holds.
    const REGISTERS: usize;
    /// The low bits of a lane that [`Lanes::look_up`] reads: from 1 to 3.
    const INDEX_BITS: usize = 1;
    /// A part of a line that is one register, for kernels that need many at once.
    type Register: Lanes;

    fn splat64(value: u64) -> Self;
    fn splat32(value: u32) -> Self;
    fn and(self, other: Self) -> Self;
    fn or(self, other: Self) -> Self;
    fn xor(self, other: Self) -> Self;
    fn add32(self, other: Self) -> Self;
    fn sub32(self, other: Self) -> Self;
    fn mul32(self, other: Self) -> Self;
    /// In each 32-bit lane, the sum of the two products of signed 16-bit halves.
    fn dot16(self, other: Self) -> Self;
    fn add64(self, other: Self) -> Self;
    fn sub64(self, other: Self) -> Self;
    /// The 64-bit product of the lower 32 bits of each 64-bit lane.
    fn mul_low_halves(self, other: Self) -> Self;
    fn shl64(self, bits: u32) -> Self;
    fn shr64(self, bits: u32) -> Self;
    /// All ones in the lanes where `self < other`, unsigned.
    fn below64(self, other: Self) -> Self;
    fn add_f64(self, other: Self) -> Self;
    fn mul_f64(self, other: Self) -> Self;
    fn div_f64(self, other: Self) -> Self;

    #[inline(always)]
    fn mul64(self, other: Self) -> Self {
        let cross =
            self.shr64(32).mul_low_halves(other).add64(self.mul_low_halves(other.shr64(32)));
        self.mul_low_halves(other).add64(cross.shl64(32))
    }

    /// Bits of `ones` where `self` is set, and of `zeros` elsewhere.
    #[inline(always)]
    fn select(self, ones: Self, zeros: Self) -> Self {
        ones.xor(zeros).and(self).xor(zeros)
    }

    /// In each 64-bit lane, the entry of `table` that its low bits name. The first entry must be zero.
    #[inline(always)]
    fn look_up(self, table: &[u64; 8]) -> Self {
        Self::splat64(0).sub64(self.and(Self::splat64(1))).and(Self::splat64(table[1]))
    }

    /// Puts the 32-bit lanes that `mask` names at the start of `out`, and anything after them.
    #[inline(always)]
    fn compress(self, mask: u16, out: &mut [u32; 16]) {
        crate::pick::compress(bytemuck::cast_slice(&[self]), mask, out);
    }

    /// The top bit of each 64-bit lane, in all its bits.
    #[inline(always)]
    fn spread_sign(self) -> Self {
        Self::splat64(0).sub64(self.shr64(63))
    }
}

/// Work that runs on any back end.
pub(crate) trait Kernel {
    fn run<V: Lanes>(self);
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Backend {
    Portable,
    #[cfg(target_arch = "x86_64")]
    Avx2,
    #[cfg(target_arch = "x86_64")]
    Avx512,
}

/// A back end. Holding one proves that this CPU can run it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Simd(Backend);

impl Simd {
    /// The back ends that this CPU has, slowest first. The portable one is always there.
    pub fn available() -> Vec<Simd> {
        [
            (Backend::Portable, true),
            #[cfg(target_arch = "x86_64")]
            (Backend::Avx2, avx2::detected()),
            #[cfg(target_arch = "x86_64")]
            (Backend::Avx512, avx512::detected()),
        ]
        .into_iter()
        .filter_map(|(backend, detected)| detected.then_some(Simd(backend)))
        .collect()
    }

    /// `portable`, `avx2` or `avx512`.
    pub fn name(self) -> &'static str {
        match self.0 {
            Backend::Portable => "portable",
            #[cfg(target_arch = "x86_64")]
            Backend::Avx2 => "avx2",
            #[cfg(target_arch = "x86_64")]
            Backend::Avx512 => "avx512",
        }
    }

    /// As [`Simd::dispatch`], for a kernel that is made of dot products.
    pub(crate) fn dispatch_dot_products(self, kernel: impl Kernel) {
        #[cfg(target_arch = "x86_64")]
        if self.0 == Backend::Avx512 && is_x86_feature_detected!("avx512vnni") {
            // SAFETY: `available` detected the other features.
            return unsafe { avx512::run_with_vnni(kernel) };
        }
        self.dispatch(kernel);
    }

    #[inline(always)]
    pub(crate) fn dispatch(self, kernel: impl Kernel) {
        match self.0 {
            Backend::Portable => portable::run(kernel),
            // SAFETY: only `available` makes a `Simd`, and it detected the features.
            #[cfg(target_arch = "x86_64")]
            Backend::Avx2 => unsafe { avx2::run(kernel) },
            // SAFETY: as above.
            #[cfg(target_arch = "x86_64")]
            Backend::Avx512 => unsafe { avx512::run(kernel) },
        }
    }
}
