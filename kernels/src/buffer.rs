//! Lines on the heap.

use std::ops::{Deref, DerefMut};

use aligned_vec::{AVec, ConstAlign};
use bytemuck::Zeroable;

use crate::Line;

/// Lines on the heap.
#[derive(Clone)]
pub struct Buffer(AVec<Line, ConstAlign<64>>);

impl Buffer {
    /// A buffer of `lines` zero lines.
    pub fn zeroed(lines: usize) -> Buffer {
        let mut buffer = Buffer::default();
        buffer.resize(lines);
        buffer
    }

    /// Extends the buffer with zeros, if it has fewer than `lines`.
    pub fn grow(&mut self, lines: usize) {
        if self.len() < lines {
            self.resize(lines);
        }
    }

    /// Cuts the buffer or extends it with zeros.
    pub fn resize(&mut self, lines: usize) {
        self.0.reserve_exact(lines.saturating_sub(self.0.len()));
        self.0.resize(lines, Line::zeroed());
    }
}

impl Default for Buffer {
    fn default() -> Buffer {
        Buffer(AVec::new(64))
    }
}

impl Deref for Buffer {
    type Target = [Line];

    fn deref(&self) -> &[Line] {
        &self.0
    }
}

impl DerefMut for Buffer {
    fn deref_mut(&mut self) -> &mut [Line] {
        &mut self.0
    }
}
