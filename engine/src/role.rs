//! The three parties.

use std::fmt;
use std::str::FromStr;

use crate::error::refuse;
use crate::{Error, Result};

/// One of the three parties.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub enum Role {
    /// `evh`, the encrypted value holder: it has `E = a + K`, or `a ^ K`.
    Evh,
    /// `kh`, the key holder: it has `K`.
    Kh,
    /// `helper`: it assists, and has no input and no output.
    Helper,
}

impl Role {
    /// All three, in order.
    pub const ALL: [Role; 3] = [Role::Evh, Role::Kh, Role::Helper];

    /// The other two. A party's buffers, streams and connections are all indexed in this order.
    pub(crate) fn peers(self) -> [Role; 2] {
        [1, 2].map(|ahead| Role::ALL[(self as usize + ahead) % 3])
    }

    /// Where `peer` stands among [`Role::peers`].
    pub(crate) fn side_of(self, peer: Role) -> usize {
        assert_ne!(self, peer);
        usize::from(self.peers()[1] == peer)
    }

    pub(crate) fn third(self, peer: Role) -> Role {
        self.peers()[1 - self.side_of(peer)]
    }
}

impl fmt::Display for Role {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.pad(["evh", "kh", "helper"][*self as usize])
    }
}

impl FromStr for Role {
    type Err = Error;

    fn from_str(text: &str) -> Result<Role> {
        match Role::ALL.into_iter().find(|role| role.to_string().eq_ignore_ascii_case(text)) {
            Some(role) => Ok(role),
            None => refuse!("unknown role `{text}`: the roles are evh, kh and helper"),
        }
    }
}

/// The parties who know a value.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Knowers(u8);

impl Knowers {
    pub const EVH: Knowers = Knowers(1);
    pub const KH: Knowers = Knowers(2);
    pub const HOLDERS: Knowers = Knowers(3);
    pub const HELPER: Knowers = Knowers(4);
    pub const EVH_HELPER: Knowers = Knowers(5);
    pub const KH_HELPER: Knowers = Knowers(6);
    pub const ALL: Knowers = Knowers(7);

    pub fn only(role: Role) -> Knowers {
        Knowers(1 << role as u8)
    }

    pub fn all_but(role: Role) -> Knowers {
        Knowers(7 ^ Knowers::only(role).0)
    }

    pub fn has(self, role: Role) -> bool {
        self.0 & Knowers::only(role).0 != 0
    }

    /// Those who know both values, if anyone does.
    pub fn and(self, other: Knowers) -> Option<Knowers> {
        Some(Knowers(self.0 & other.0)).filter(|both| both.0 != 0)
    }

    /// From 0 to 6.
    pub fn index(self) -> usize {
        usize::from(self.0) - 1
    }
}
