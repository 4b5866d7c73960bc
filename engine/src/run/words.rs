//! A long column of words, on huge pages where the system has them. Rows move at random, and with small pages
//! most of that time goes to page faults and to finding pages.

use std::ops::{Deref, DerefMut};

use memmap2::MmapMut;

const HUGE_PAGE_BYTES: usize = 2 << 20;

pub(super) enum Words {
    Heap(Vec<u32>),
    Mapped(MmapMut, usize),
}

impl Words {
    pub fn zeroed(len: usize) -> Words {
        let pages = (4 * len >= HUGE_PAGE_BYTES)
            .then(|| MmapMut::map_anon((4 * len).next_multiple_of(HUGE_PAGE_BYTES)).ok());
        let Some(pages) = pages.flatten() else { return Words::Heap(vec![0; len]) };
        // Small pages do as well, but for the time.
        #[cfg(target_os = "linux")]
        let _ = pages.advise(memmap2::Advice::HugePage);
        Words::Mapped(pages, len)
    }

    /// 0, 1, 2 and so on.
    pub fn counting(len: usize) -> Words {
        let mut words = Words::zeroed(len);
        words.iter_mut().zip(0..len as u32).for_each(|(word, number)| *word = number);
        words
    }

    /// Gives back the memory of all but the first `len`.
    pub fn truncate(&mut self, len: usize) {
        if len < self.len() {
            let mut shorter = Words::zeroed(len);
            shorter.copy_from_slice(&self[..len]);
            *self = shorter;
        }
    }
}

impl Default for Words {
    fn default() -> Words {
        Words::Heap(Vec::new())
    }
}

impl Deref for Words {
    type Target = [u32];

    fn deref(&self) -> &[u32] {
        match self {
            Words::Heap(words) => words,
            Words::Mapped(pages, len) => bytemuck::cast_slice(&pages[..4 * len]),
        }
    }
}

impl DerefMut for Words {
    fn deref_mut(&mut self) -> &mut [u32] {
        match self {
            Words::Heap(words) => words,
            Words::Mapped(pages, len) => bytemuck::cast_slice_mut(&mut pages[..4 * *len]),
        }
    }
}
