//! Column types, read from their spelling without the engine's help.

use num_bigint::BigInt;

/// What a column holds.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Type {
    Bool,
    Unsigned(u32),
    Signed(u32),
    Decimal(u32, u32),
    Fixed(u32, u32),
    Bits(u32),
    Text,
    Float,
}

pub fn two_to(exponent: u32) -> BigInt {
    BigInt::from(1) << exponent
}

pub fn ten_to(exponent: u32) -> BigInt {
    BigInt::from(10).pow(exponent)
}

impl Type {
    pub fn parse(spelling: &str) -> Type {
        let name: String = spelling.chars().take_while(char::is_ascii_alphabetic).collect();
        let numbers: Vec<u32> =
            spelling.split(|c: char| !c.is_ascii_digit()).filter_map(|n| n.parse().ok()).collect();
        match (name.as_str(), numbers.as_slice()) {
            ("bool", []) => Type::Bool,
            ("text", []) => Type::Text,
            ("float", []) => Type::Float,
            ("u", &[bits]) => Type::Unsigned(bits),
            ("i", &[bits]) => Type::Signed(bits),
            ("bits", &[bits]) => Type::Bits(bits),
            ("dec", &[digits, scale]) => Type::Decimal(digits, scale),
            ("fix", &[integer, fraction]) => Type::Fixed(integer, fraction),
            _ => panic!("`{spelling}` is no type"),
        }
    }

    /// How many of the type's units make 1.
    pub fn one(self) -> BigInt {
        match self {
            Type::Decimal(_, scale) => ten_to(scale),
            Type::Fixed(_, fraction) => two_to(fraction),
            _ => 1.into(),
        }
    }

    /// The least and the greatest count of units.
    pub fn range(self) -> (BigInt, BigInt) {
        match self {
            Type::Bool => (0.into(), 1.into()),
            Type::Unsigned(bits) | Type::Bits(bits) => (0.into(), two_to(bits) - 1),
            Type::Signed(bits) => (-two_to(bits - 1), two_to(bits - 1) - 1),
            Type::Fixed(integer, fraction) => Type::Signed(integer + fraction).range(),
            Type::Decimal(digits, _) => (1 - ten_to(digits), ten_to(digits) - 1),
            Type::Text | Type::Float => panic!("{self:?} has no range"),
        }
    }
}
