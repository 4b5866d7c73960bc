//! `LIKE`, `substring` and `length`, on text whose bytes are secret. They count characters of UTF-8.

use super::Planner;
use super::integer::Int;
use super::text::Text;
use super::value::Data;
use crate::Result;
use crate::error::refuse;
use crate::protocol::{Context, Secret};
use crate::sql::tree::Wildcard;

/// The bits of each, lowest first. Zeros follow the text.
struct Bytes(Vec<[Secret; 8]>);

/// For each number of bytes, from none to all, whether a part of the text can end there.
type Places = Vec<Secret>;

impl Bytes {
    fn of(p: &mut Planner, text: &Data) -> Result<Bytes> {
        let Data::Text(text) = text else { refuse!("needs text, not {}", text.describe()) };
        Ok(Bytes(text.words(p)?.as_chunks().0.iter().rev().copied().collect()))
    }

    /// Whether byte `at` has the bits of `value` wherever `mask` has one. Equal halves are found once.
    fn has(&self, cx: &mut Context, at: usize, value: u8, mask: u8) -> Secret {
        let tested = (0..8).rev().filter(|bit| mask >> bit & 1 == 1);
        let agreements = Vec::from_iter(
            tested.map(|bit| cx.offset(self.0[at][bit], (!value >> bit & 1).into())),
        );
        cx.all(&agreements, 2)
    }

    fn start(&self, cx: &mut Context) -> Places {
        [cx.bit(true)].into_iter().chain(self.0.iter().map(|_| Secret::zero(1))).collect()
    }

    /// One step on from `places`. `fits` says whether what starts at a byte takes so many.
    fn after(
        &self,
        cx: &mut Context,
        places: &[Secret],
        longest: usize,
        fits: impl Fn(&mut Context, usize, usize) -> Secret,
    ) -> Places {
        let mut next = vec![Secret::zero(1); places.len()];
        for at in (0..self.0.len()).filter(|&at| places[at] != Secret::zero(1)) {
            for size in 1..=longest.min(self.0.len() - at) {
                let fits = fits(cx, at, size);
                let step = cx.mul(places[at], fits);
                next[at + size] = cx.add(next[at + size], step);
            }
        }
        next
    }

    fn after_character(&self, cx: &mut Context, places: &[Secret]) -> Places {
        self.after(cx, places, 4, |cx, at, size| match size {
            1 => {
                let [is_ascii, is_end] = [0x80, 0xFF].map(|mask| self.has(cx, at, 0, mask));
                cx.add(is_ascii, is_end)
            }
            _ => self.has(cx, at, !(0xFF >> size), !(0x7F >> size)),
        })
    }
}

/// Those of `places`, and all later ones.
fn from_any(cx: &mut Context, mut places: Places) -> Places {
    for level in 0..places.len().next_power_of_two().ilog2() {
        for at in (0..places.len()).filter(|at| at >> level & 1 == 1) {
            places[at] = cx.or(places[at], places[(at >> level << level) - 1]);
        }
    }
    places
}

pub fn is_like(
    p: &mut Planner,
    text: &Data,
    pattern: &[Wildcard],
    ignores_case: bool,
) -> Result<Secret> {
    let bytes = Bytes::of(p, text)?;
    let mut places = bytes.start(&mut p.ints.cx);
    for &wildcard in pattern {
        let cx = &mut p.ints.cx;
        places = match wildcard {
            Wildcard::AnyText => from_any(cx, places),
            Wildcard::AnyCharacter => bytes.after_character(cx, &places),
            Wildcard::Byte(byte) => {
                let mask = if ignores_case && byte.is_ascii_alphabetic() { !0x20 } else { 0xFF };
                bytes.after(cx, &places, 1, |cx, at, _| bytes.has(cx, at, byte, mask))
            }
        };
        p.check_steps()?;
    }
    let (cx, whole) = (&mut p.ints.cx, places.pop().expect("there is an end"));
    if pattern.last() == Some(&Wildcard::AnyText) {
        return Ok(whole);
    }
    let ends = places.into_iter().enumerate().map(|(at, place)| {
        let is_end = bytes.has(cx, at, 0, 0xFF);
        cx.mul(place, is_end)
    });
    let ends = Vec::from_iter(ends.chain([whole]));
    let fails = cx.none(&ends);
    Ok(cx.not(fails))
}

pub fn substring(p: &mut Planner, text: &Data, skipped: u32, kept: Option<u32>) -> Result<Text> {
    let mut bytes = Bytes::of(p, text)?;
    let after = |p: &mut Planner, bytes: &Bytes, count: u32| {
        let start = bytes.start(&mut p.ints.cx);
        (0..(count as usize).min(bytes.0.len() + 1)).try_fold(start, |places, _| {
            p.check_steps().map(|()| bytes.after_character(&mut p.ints.cx, &places))
        })
    };
    let (starts, room) =
        (after(p, &bytes, skipped)?, bytes.0.len().saturating_sub(skipped as usize));
    let mut part = vec![
        [Secret::zero(1); 8];
        room.min(kept.map_or(usize::MAX, |kept| 4 * kept as usize)).max(1)
    ];
    for (at, &starts_here) in
        starts.iter().enumerate().filter(|(_, start)| **start != Secret::zero(1))
    {
        for (sum, &bit) in part.as_flattened_mut().iter_mut().zip(bytes.0[at..].as_flattened()) {
            let taken = p.ints.cx.mul(starts_here, bit);
            *sum = p.ints.cx.add(*sum, taken);
        }
        p.check_steps()?;
    }
    bytes.0 = part;
    if let Some(kept) = kept {
        let (ends, mut is_kept) = (after(p, &bytes, kept)?, p.ints.cx.bit(true));
        for (byte, end) in bytes.0.iter_mut().zip(ends) {
            is_kept = p.ints.cx.add(is_kept, end);
            *byte = byte.map(|bit| p.ints.cx.mul(bit, is_kept));
        }
    }
    Ok(Text::Words(bytes.0.into_iter().rev().flatten().collect()))
}

pub fn length(p: &mut Planner, text: &Data) -> Result<Int> {
    let (bytes, cx) = (Bytes::of(p, text)?, &mut p.ints.cx);
    let starts_character = |at| {
        let [continues, is_end] =
            [(0x80, 0xC0), (0, 0xFF)].map(|(value, mask)| bytes.has(cx, at, value, mask));
        let is_neither = cx.add(continues, is_end);
        cx.not(is_neither)
    };
    let starts = Vec::from_iter((0..bytes.0.len()).map(starts_character));
    let count = cx.popcount(&starts);
    Ok(p.ints.with_bits(&count, [0.into(), starts.len().into()]))
}
