//! Hints to the cache. They change no result, only how long a column takes to come or go.

use crate::Line;

const MAX_COLUMNS: usize = 8;

/// Columns that will be needed soon. The cipher, which leaves memory idle, fetches them line by line.
#[derive(Default)]
pub struct Ahead {
    /// The addresses of the lines still to fetch. They are never read through.
    columns: [(usize, usize); MAX_COLUMNS],
    first: usize,
    end: usize,
}

impl Ahead {
    /// Adds a column, and forgets the oldest if there are too many.
    #[inline]
    pub fn push(&mut self, column: &[Line]) {
        let lines = column.as_ptr_range();
        self.columns[self.end % MAX_COLUMNS] = (lines.start.expose_provenance(), lines.end.addr());
        self.end += 1;
        self.first = self.first.max(self.end.saturating_sub(MAX_COLUMNS));
    }

    /// Starts the fetching of the next `lines`.
    #[inline(always)]
    pub fn fetch(&mut self, lines: usize) {
        if self.first < self.end {
            let (next, end) = &mut self.columns[self.first % MAX_COLUMNS];
            (0..lines).for_each(|line| prefetch(*next + 64 * line));
            *next += 64 * lines;
            self.first += usize::from(next >= end);
        }
    }
}

#[inline(always)]
pub(crate) fn prefetch(_address: usize) {
    #[cfg(target_arch = "x86_64")]
    // SAFETY: every x86-64 has SSE, and a prefetch of any address is harmless.
    unsafe {
        use std::arch::x86_64::{_MM_HINT_T1, _mm_prefetch};
        _mm_prefetch::<_MM_HINT_T1>(std::ptr::with_exposed_provenance(_address));
    }
}

/// Copies lines that will not be read soon, without first fetching what they replace.
pub fn copy_past_cache(source: &[Line], target: &mut [Line]) {
    assert_eq!(source.len(), target.len());
    #[cfg(target_arch = "x86_64")]
    {
        use std::arch::x86_64::{__m128i, _mm_sfence, _mm_stream_si128};
        let source = bytemuck::cast_slice::<Line, __m128i>(source);
        for (from, to) in source.iter().zip(bytemuck::cast_slice_mut::<Line, __m128i>(target)) {
            // SAFETY: every x86-64 has SSE2, `to` is a reference, and the fence comes before any other access.
            unsafe { _mm_stream_si128(to, *from) };
        }
        // SAFETY: as above.
        unsafe { _mm_sfence() };
    }
    #[cfg(not(target_arch = "x86_64"))]
    target.copy_from_slice(source);
}
