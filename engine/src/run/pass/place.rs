//! The holders move each row to the place that they have opened for it.

use super::Shares;
use crate::run::words::Words;
use crate::run::{Chore, Runner};
use crate::{Error, Result, Role};

pub fn place(shares: Shares, runner: &mut dyn Runner, destinations: u32) -> Result<()> {
    let rows = shares[0].1.rows;
    let chores = shares.into_iter().map(|(role, share)| -> Chore {
        Box::new(move |shop| match role {
            Role::Helper => Ok(()),
            _ => {
                let sources = inverse(&std::mem::take(&mut share.pieces[destinations as usize]));
                let broken = || Error::run("two rows were sent to one place: an input holds a value outside its type. Encrypt it again");
                share.gather(&sources.ok_or_else(broken)?, shop)
            }
        })
    });
    runner.apart(rows, chores.collect())
}

fn inverse(destinations: &[u32]) -> Option<Words> {
    let mut sources = Words::zeroed(destinations.len());
    sources.fill(u32::MAX);
    for (source, &destination) in (0..).zip(destinations) {
        *sources.get_mut(destination as usize).filter(|earlier| **earlier == u32::MAX)? = source;
    }
    Some(sources)
}
