//! An owner's terms, and what a holder makes of those of all its inputs.

use super::Recipient;
use crate::bytes::{Reader, put_list, put_text};
use crate::error::refuse;
use crate::{Half, Result, syntax};

/// A hash of the three certificates of a cluster.
pub(crate) type ClusterId = [u8; 32];

/// The limits that one owner has set on a table. Every result of that table carries them on.
#[derive(Clone, Debug, PartialEq)]
pub struct Term {
    pub(super) table: String,
    pub(super) jobs: Vec<Vec<String>>,
    pub(super) recipients: Vec<Recipient>,
}

/// What a sealed half is bound to.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Terms {
    pub cluster: ClusterId,
    pub of_owners: Vec<Term>,
}

/// What a holder is asked to do with its halves.
pub(crate) struct Use<'a> {
    pub cluster: ClusterId,
    pub job: &'a [String],
    /// If the operator has named one.
    pub recipient: Option<Recipient>,
}

fn shown(job: &[String]) -> String {
    format!("'{}'", job.iter().map(|text| text.trim()).collect::<Vec<_>>().join("; "))
}

fn listed(recipients: &[Recipient]) -> String {
    recipients.iter().map(Recipient::short).collect::<Vec<_>>().join(", ")
}

impl Term {
    /// The owner's table: the start of its identity, and its first columns.
    pub fn table(&self) -> &str {
        &self.table
    }

    /// The only jobs that may read it, each as its expressions. If there are none, any job may.
    pub fn jobs(&self) -> &[Vec<String>] {
        &self.jobs
    }

    /// The only recipients of its results. If there are none, anyone may be.
    pub fn recipients(&self) -> &[Recipient] {
        &self.recipients
    }

    fn admits(&self, recipient: &Recipient) -> bool {
        self.recipients.is_empty() || self.recipients.contains(recipient)
    }

    /// `half` is the one that has this term.
    fn check(&self, half: &Half, asked: &Use) -> Result<()> {
        let broken = |term: String| {
            refuse!("{} is under the terms of {}, {term}", half.describe(), self.table)
        };
        if !self.jobs.is_empty() && !self.jobs.iter().any(|job| syntax::is_same(job, asked.job)) {
            let allowed: Vec<String> = self.jobs.iter().map(|job| shown(job)).collect();
            return broken(format!(
                "which do not allow the job {0}, but only {1}. Run an allowed job, or ask the owner to encrypt the table with --allow {0}",
                shown(asked.job),
                allowed.join(" and "),
            ));
        }
        match asked.recipient.filter(|recipient| !self.admits(recipient)) {
            None => Ok(()),
            Some(recipient) => broken(format!(
                "which do not allow the recipient {}, but only {}. Give --to an allowed one, or ask the owner to encrypt the table with that --to",
                recipient.short(),
                listed(&self.recipients)
            )),
        }
    }
}

impl Terms {
    /// The terms of a result of `halves` and its recipient, if it has one; or the term that forbids it.
    pub fn of_result<'a>(
        halves: impl Iterator<Item = &'a Half>,
        asked: &Use,
    ) -> Result<(Option<Terms>, Option<Recipient>)> {
        let (mut of_owners, mut is_sealed) = (Vec::new(), asked.recipient.is_some());
        for (half, terms) in halves.filter_map(|half| Some((half, half.header.terms.as_ref()?))) {
            if terms.cluster != asked.cluster {
                refuse!(
                    "{} is sealed for another cluster, whose parties have other certificates: use the cluster file that its owner gave to --for",
                    half.describe()
                );
            }
            is_sealed = true;
            for term in &terms.of_owners {
                term.check(half, asked)?;
                if !of_owners.contains(term) {
                    of_owners.push(term.clone());
                }
            }
        }
        let terms = Terms { cluster: asked.cluster, of_owners };
        let recipient =
            asked.recipient.map_or_else(|| terms.only_recipient(), |to| Ok(Some(to)))?;
        Ok((is_sealed.then_some(terms), recipient))
    }

    /// The one recipient that all owners allow, unless they allow several.
    fn only_recipient(&self) -> Result<Option<Recipient>> {
        let limited = || self.of_owners.iter().filter(|term| !term.recipients.is_empty());
        let Some(first) = limited().next() else { return Ok(None) };
        let mut common = first.recipients.iter().filter(|to| limited().all(|term| term.admits(to)));
        match (common.next(), common.next()) {
            (None, _) => {
                let each =
                    |term: &Term| format!("{} only {}", term.table, listed(&term.recipients));
                refuse!(
                    "the terms of the inputs allow no recipient in common: {}. Ask the owners to encrypt their tables with the same --to",
                    limited().map(each).collect::<Vec<_>>().join("; ")
                )
            }
            (only, None) => Ok(only.copied()),
            _ => Ok(None),
        }
    }

    pub fn encode(terms: Option<&Terms>, out: &mut Vec<u8>) {
        out.push(terms.is_some().into());
        let Some(terms) = terms else { return };
        out.extend(terms.cluster);
        put_list(out, &terms.of_owners, |out, term| {
            put_text(out, &term.table);
            put_list(out, &term.jobs, |out, job| {
                put_list(out, job, |out, text| put_text(out, text))
            });
            put_list(out, &term.recipients, |out, recipient| out.extend(recipient.0));
        });
    }

    pub fn decode(bytes: &mut Reader) -> Option<Option<Terms>> {
        if !bytes.flag()? {
            return Some(None);
        }
        let text = |bytes: &mut Reader| bytes.text().filter(|text| !text.is_empty());
        let term = |bytes: &mut Reader| {
            Some(Term {
                table: text(bytes)?,
                jobs: bytes.list(|bytes| bytes.list(text).filter(|job| !job.is_empty()))?,
                recipients: bytes.list(|bytes| bytes.array().map(Recipient))?,
            })
        };
        Some(Some(Terms { cluster: bytes.array()?, of_owners: bytes.list(term)? }))
    }
}
