//! A holder's care of sealed halves. It heeds their terms by itself, whatever its peers say.

use super::Holding;
use crate::run::Extent;
use crate::seal::{ClusterId, Terms, Use};
use crate::share::Seal;
use crate::{Half, Key, Recipient, Result};

/// A sealed table of up to this many bytes is checked whole before a job, and a larger one as it is read.
const CHECKED_BYTES: u64 = 8 << 20;

/// What a party of a real cluster has for that.
pub(crate) struct Custody {
    pub key: Key,
    pub cluster: ClusterId,
}

/// What becomes of a result.
#[derive(Default)]
pub(super) struct Release {
    pub seal: Option<Seal>,
    pub recipient: Option<Recipient>,
}

impl Custody {
    /// Unseals the `holding`, and refuses a `job` or a `recipient` that any of its terms forbid.
    pub(super) fn admit(
        &self,
        holding: &mut Holding,
        job: &[String],
        recipient: Option<Recipient>,
    ) -> Result<Release> {
        let is_shard = matches!(holding.extent, Extent::Shard { .. } | Extent::OtherShard);
        for half in holding.tables.iter_mut().chain(&mut holding.parts) {
            if half.check_unsealed().is_err() {
                *half = half.unseal(&self.key)?;
                let bytes = 64 * half.header.blocks() * half.header.lines() as u64;
                if holding.extent == Extent::Whole && bytes <= CHECKED_BYTES {
                    half.verify()?;
                }
            }
        }
        let asked = Use { cluster: self.cluster, job, recipient };
        let (terms, recipient) =
            Terms::of_result(holding.tables.iter().chain(&holding.parts), &asked)?;
        // The subtotals of a shard tell more than the job's result does.
        let mut readers = Vec::from_iter(recipient.filter(|_| !is_shard));
        readers.extend(self.key.recipient().ok().filter(|own| !readers.contains(own)));
        // Only a holder with a key of version 1 has no reader, and then no input was sealed.
        let seal = terms.filter(|_| !readers.is_empty()).map(|terms| (terms.into(), readers));
        Ok(Release { seal, recipient })
    }

    /// A `result` that was written to a file, readable again if it is sealed to this holder.
    pub(super) fn reopened(&self, result: Half) -> Half {
        result.unseal(&self.key).unwrap_or(result)
    }
}
