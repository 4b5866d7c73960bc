//! The shape of a `vec(N,T)`.

use std::fmt;

use crate::error::refuse;
use crate::{Result, Type};

/// The length of a [`Type::Vector`], and the type of its elements.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Vector {
    length: u32,
    element: Element,
}

/// A type cannot hold another and stay `Copy`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
enum Element {
    Bool,
    Unsigned(u32),
    Signed(u32),
    Decimal(u32, u32),
    Fixed(u32, u32),
    Float,
}

impl Vector {
    /// The most elements that one can have.
    pub const MAX_LENGTH: u32 = 4096;

    /// Fails unless `element` is a boolean or a number, and `length` from 1 to [`Vector::MAX_LENGTH`].
    pub fn new(length: u32, element: Type) -> Result<Vector> {
        element.check()?;
        let refusal = format!("vec({length},{element}) is not a valid type");
        if !(1..=Vector::MAX_LENGTH).contains(&length) {
            refuse!("{refusal}: vec(N,T) needs N from 1 to {}", Vector::MAX_LENGTH);
        }
        let element = match element {
            Type::Bool => Element::Bool,
            Type::Unsigned(bits) => Element::Unsigned(bits),
            Type::Signed(bits) => Element::Signed(bits),
            Type::Decimal { digits, scale } => Element::Decimal(digits, scale),
            Type::Fixed { integer, fraction } => Element::Fixed(integer, fraction),
            Type::Float => Element::Float,
            _ => refuse!("{refusal}: its elements must be numbers, as in vec({length},i8)"),
        };
        Ok(Vector { length, element })
    }

    /// The number of elements.
    pub fn length(self) -> u32 {
        self.length
    }

    /// The type of each element.
    pub fn element(self) -> Type {
        match self.element {
            Element::Bool => Type::Bool,
            Element::Unsigned(bits) => Type::Unsigned(bits),
            Element::Signed(bits) => Type::Signed(bits),
            Element::Decimal(digits, scale) => Type::Decimal { digits, scale },
            Element::Fixed(integer, fraction) => Type::Fixed { integer, fraction },
            Element::Float => Type::Float,
        }
    }

    /// Bits that hold the squared distance of two such vectors, and one to spare.
    pub(crate) fn product_bits(self) -> u32 {
        2 * self.element().bits() + self.length.next_power_of_two().ilog2() + 1
    }

    /// Reads `N,T`.
    pub(super) fn parse(text: &str) -> Result<Vector> {
        match text.split_once(',').map(|(length, element)| (length.trim().parse(), element)) {
            Some((Ok(length), element)) if !element.to_lowercase().contains("vec") => {
                Vector::new(length, element.parse()?)
            }
            _ => refuse!(
                "`vec({text})` is not a valid type: give a length and a type of number, as in vec(512,i8)"
            ),
        }
    }
}

impl fmt::Display for Vector {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        write!(f, "vec({},{})", self.length, self.element())
    }
}
