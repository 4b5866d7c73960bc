//! A header as bytes. `docs/share-files.md` specifies them.

use std::collections::HashSet;

use jos_kernels::BLOCK_ROWS;

use super::{Encoding, Header, Origin, Remarks, Stored};
use crate::bytes::{Reader, put_list, put_text};
use crate::data::Bound;
use crate::seal::Terms;
use crate::{Field, Labels, Role, Type, Vector};

/// Leaves room for all arithmetic on row numbers, and is beyond any disk.
pub(crate) const MAX_ROWS: u64 = 1 << 48;

/// A bit beside the origin.
const HAS_REMARKS: u8 = 0x80;
/// A bit beside the tag of a type.
const IS_VECTOR: u8 = 0x80;

impl Header {
    pub fn encode(&self, out: &mut Vec<u8>, version: u32) {
        let has_remarks = self.remarks != Remarks::default();
        out.extend([
            self.role as u8,
            self.origin as u8 | if has_remarks { HAS_REMARKS } else { 0 },
        ]);
        out.extend(self.identity);
        out.extend([self.first_row, self.rows].map(u64::to_le_bytes).as_flattened());
        put_list(out, &self.columns, |out, column| column.encode(out));
        if has_remarks {
            self.remarks.encode(out);
        }
        if version > 1 {
            Terms::encode(self.terms.as_deref(), out);
        }
    }

    pub fn decode(bytes: &mut Reader, version: u32) -> Option<Header> {
        let role = *[Role::Evh, Role::Kh].get(usize::from(bytes.u8()?))?;
        let flags = bytes.u8().filter(|&flags| version > 1 || flags < 2)?;
        let origin = *Origin::ALL.get(usize::from(flags & !HAS_REMARKS))?;
        let (identity, first_row, rows) = (bytes.array()?, bytes.u64()?, bytes.u64()?);
        let columns = bytes.list(Stored::decode)?;
        let remarks = if flags & HAS_REMARKS == 0 {
            Remarks::default()
        } else {
            Remarks::decode(bytes, &columns)?
        };
        let terms = if version > 1 { Terms::decode(bytes)? } else { None };
        let names: HashSet<&str> = columns.iter().map(|column| column.field.name()).collect();
        let is_sound = !names.is_empty()
            && names.len() == columns.len()
            && rows.max(first_row) <= MAX_ROWS
            && first_row % BLOCK_ROWS as u64 == 0;
        let mut header = is_sound.then(|| Header::new(role, identity, rows, columns))?;
        (header.terms, header.remarks) = (terms.map(Into::into), remarks);
        Some(header.starting_at(first_row).with_origin(origin))
    }
}

impl Stored {
    fn encode(&self, out: &mut Vec<u8>) {
        let (element, length) = self.field.ty().elements();
        let is_vector = element != self.field.ty();
        let (tag, parameters) = match element {
            Type::Bool => (0, [0, 0]),
            Type::Unsigned(bits) => (1, [bits, 0]),
            Type::Signed(bits) => (2, [bits, 0]),
            Type::Decimal { digits, scale } => (3, [digits, scale]),
            Type::Fixed { integer, fraction } => (4, [integer, fraction]),
            Type::Bits(bits) => (5, [bits, 0]),
            Type::Text => (6, [0, 0]),
            Type::Float => (7, [0, 0]),
            Type::Date => (8, [0, 0]),
            Type::Timestamp => (9, [0, 0]),
            Type::Words(bytes) => (10, [bytes, 0]),
            Type::Category(_) => (11, [0, 0]),
            Type::Vector(_) => unreachable!("an element is none"),
        };
        let tag = tag | if is_vector { IS_VECTOR } else { 0 };
        put_text(out, self.field.name());
        let Bound { worst, terms: [absolute, relative, quadratic], asked, has_significant_digits } =
            self.field.bound;
        let flags =
            u8::from(self.encoding == Encoding::Xor) | u8::from(has_significant_digits) << 1;
        out.extend([tag, self.field.is_nullable().into(), flags]);
        out.extend(parameters.map(u32::to_le_bytes).as_flattened());
        if let Type::Category(labels) = self.field.ty() {
            put_list(out, &labels, |out, label| put_text(out, label));
        }
        if is_vector {
            out.extend(length.to_le_bytes());
        }
        out.extend(self.width.to_le_bytes());
        out.extend(
            [worst, absolute, relative, quadratic, asked].map(f64::to_le_bytes).as_flattened(),
        );
    }

    fn decode(bytes: &mut Reader) -> Option<Stored> {
        let (name, tag, nullable, flags) =
            (bytes.text()?, bytes.u8()?, bytes.flag()?, bytes.u8().filter(|&flags| flags < 4)?);
        let (is_xor, has_significant_digits) = (flags & 1 != 0, flags & 2 != 0);
        let element = match (tag & !IS_VECTOR, bytes.u32()?, bytes.u32()?) {
            (0, 0, 0) => Type::Bool,
            (1, bits, 0) => Type::Unsigned(bits),
            (2, bits, 0) => Type::Signed(bits),
            (3, digits, scale) => Type::Decimal { digits, scale },
            (4, integer, fraction) => Type::Fixed { integer, fraction },
            (5, bits, 0) => Type::Bits(bits),
            (6, 0, 0) => Type::Text,
            (7, 0, 0) => Type::Float,
            (8, 0, 0) => Type::Date,
            (9, 0, 0) => Type::Timestamp,
            (10, bytes, 0) => Type::Words(bytes),
            (11, 0, 0) => Type::Category(Labels::new(&bytes.list(Reader::text)?).ok()?),
            _ => return None,
        };
        element.check().ok()?;
        let ty = match tag & IS_VECTOR {
            0 => element,
            _ => Type::Vector(Vector::new(bytes.u32()?, element).ok()?),
        };
        let width = bytes.u32()?;
        let mut error = || bytes.u64().map(f64::from_bits).filter(|&error| error >= 0.0);
        let mut field = Field::new(name, ty).nullable(nullable);
        field.bound = Bound {
            worst: error()?,
            terms: [error()?, error()?, error()?],
            asked: error()?,
            has_significant_digits,
        };
        let (encoding, fits) = match ty {
            Type::Vector(_) => {
                let Stored { encoding, width: own, .. } = Stored::fresh(&field);
                (encoding, width == own && is_xor == (encoding == Encoding::Xor))
            }
            _ if is_xor => (Encoding::Xor, width == ty.bits()),
            Type::Bool | Type::Bits(_) | Type::Words(_) => return None,
            _ => (Encoding::Additive, (ty.bits()..=128).contains(&width)),
        };
        fits.then_some(Stored { field, encoding, width, fresh: false })
    }
}
