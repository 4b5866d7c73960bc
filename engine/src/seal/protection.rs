//! What an owner asks for when encrypting a table.

use std::sync::Arc;

use super::{Recipient, Term, Terms};
use crate::error::{nearest, refuse};
use crate::run::{Seed, random_bytes};
use crate::share::{Header, Origin, Stored};
use crate::sql::folded;
use crate::{Cluster, Error, Field, Query, Result, Role, plan, syntax};

/// How a table is protected, beyond being split. The default is not at all.
///
/// ```
/// # use jos::{Cluster, Column, Field, Key, Protection, Type};
/// # let [evh, kh, helper, analyst] = [(); 4].map(|()| Key::generate().unwrap());
/// # let cluster = Cluster::new([("a:1", &evh), ("b:1", &kh), ("c:1", &helper)])?;
/// let protection =
///     Protection::default().sealed_for(&cluster).allow("mean(salary)").to(analyst.recipient()?);
/// let salaries = Column::new(Field::new("salary", Type::Unsigned(32)), vec![52_000u32, 61_500]);
/// let (evh, kh) = jos::encrypt_with(&[salaries], &protection)?;
/// assert_eq!(evh.terms()[0].jobs(), [["mean(salary)"]]);
/// # Ok::<(), jos::Error>(())
/// ```
#[derive(Clone, Debug, Default)]
pub struct Protection {
    cluster: Option<Cluster>,
    jobs: Vec<String>,
    recipients: Vec<Recipient>,
    withholds_keys: bool,
    unique: Vec<Vec<String>>,
}

impl Protection {
    /// Seals each half's file to its holder in `cluster`, and binds the table to those three parties.
    #[must_use]
    pub fn sealed_for(self, cluster: &Cluster) -> Protection {
        Protection { cluster: Some(cluster.clone()), ..self }
    }

    /// Adds a `job`, which is a query or has `;` between its expressions, to the only ones that may read the table or its
    /// results. It needs [`Protection::sealed_for`].
    #[must_use]
    pub fn allow(mut self, job: impl Into<String>) -> Protection {
        self.jobs.push(job.into());
        self
    }

    /// Adds one to the only recipients of the table's results. It needs [`Protection::sealed_for`].
    #[must_use]
    pub fn to(mut self, recipient: Recipient) -> Protection {
        self.recipients.retain(|known| *known != recipient);
        self.recipients.push(recipient);
        self
    }

    /// Keeps all of the table's keys from the helper. Jobs then send more.
    #[must_use]
    pub fn without_helper_keys(self) -> Protection {
        Protection { withholds_keys: true, ..self }
    }

    /// Declares in public that no two rows agree in all these `columns`, so that a query can join other tables to
    /// this one by them. If that is untrue, the reader of such a join gets an error.
    #[must_use]
    pub fn unique(mut self, columns: &[impl AsRef<str>]) -> Protection {
        self.unique.push(columns.iter().map(|name| name.as_ref().to_owned()).collect());
        self
    }

    /// Finds what is wrong with it, before any table is read.
    pub fn check(&self) -> Result<()> {
        self.readers().and(self.allowed_jobs()).map(drop)
    }

    /// Who can open the EVH's file and the KH's.
    pub(crate) fn readers(&self) -> Result<[Vec<Recipient>; 2]> {
        match &self.cluster {
            Some(cluster) => {
                Ok([vec![cluster.recipient(Role::Evh)?], vec![cluster.recipient(Role::Kh)?]])
            }
            None if self.jobs.is_empty() && self.recipients.is_empty() => Ok(Default::default()),
            None => refuse!("only a sealed table has terms: name the cluster to seal it for"),
        }
    }

    fn allowed_jobs(&self) -> Result<Vec<Vec<String>>> {
        let checked = |job: &String| {
            if let Some(query) = Query::allowed_by(job) {
                return query.map(|query| query.description());
            }
            let expressions = syntax::split(job);
            plan::check_calls(&syntax::parse(&expressions)?).map(|()| expressions)
        };
        self.jobs.iter().map(checked).collect()
    }

    /// The EVH's header of a new table, and the seeds of its columns.
    pub(crate) fn new_table<'a>(
        &self,
        fields: impl Iterator<Item = &'a Field>,
        rows: u64,
    ) -> Result<(Header, Arc<[Seed]>)> {
        let origin = if self.withholds_keys { Origin::WithheldSeeds } else { Origin::Seeds };
        let columns = fields.map(Stored::fresh).collect();
        let mut header = Header::new(Role::Evh, random_bytes()?, rows, columns).with_origin(origin);
        for key in &self.unique {
            let names = || header.columns.iter().map(|column| column.field.name());
            let spelled = |name: &String| {
                let own = names()
                    .find(|own| own == name)
                    .or_else(|| names().find(|own| folded(own) == folded(name)));
                own.map(str::to_owned).ok_or_else(|| {
                    let near = nearest(name, names()).unwrap_or_default();
                    Error::input(format!("the unique key has `{name}`, which is not among the encrypted columns: did you mean `{near}`?"))
                })
            };
            if key.is_empty() {
                refuse!("a unique key has no column: name at least one");
            }
            let key = key.iter().map(spelled).collect::<Result<_>>()?;
            header.remarks.unique.push(key);
        }
        if let Some(cluster) = &self.cluster {
            let (jobs, recipients) = (self.allowed_jobs()?, self.recipients.clone());
            let has_any = !jobs.is_empty() || !recipients.is_empty();
            let of_owners = Vec::from_iter(has_any.then(|| Term {
                table: header.describe(),
                jobs,
                recipients,
            }));
            header.terms = Some(Terms { cluster: cluster.id(), of_owners }.into());
        }
        let seeds = header.columns.iter().map(|_| Seed::random()).collect::<Result<_>>()?;
        Ok((header, seeds))
    }
}
