//! Compiled jobs.

mod cache;
mod cost;
mod explain;
mod memory;
mod options;
mod passes;
mod plan;
mod sql;
mod stage;

use std::fmt;
use std::sync::{Arc, PoisonError, RwLock};
use std::time::Duration;

use crate::data::OTHER;
use crate::error::{nearest, refuse};
use crate::plan::{Choices, MAX_HELD_ROWS, Outline, Recipe, of_statements, outline};
use crate::run::{Agreement, Extent, Inputs, Place, Seed};
use crate::share::{Header, Stored};
use crate::{Error, Field, Result, Usage, syntax};
pub use cache::JobCache;
pub use cost::Cost;
pub(crate) use cost::{Pacing, expected_comparisons};
pub use explain::PlanStep;
pub(crate) use memory::available as available_memory;
pub use options::{Favor, Options};
pub(crate) use passes::{Pass, Rows, Target};
pub(crate) use plan::{Folding, Plan};
pub(crate) use stage::{Carry, Stage};

/// With fewer rows in either table, lifting narrow codes for a dot product costs more than it saves, unless they are kept.
const DOT_PRODUCT_ROWS: u64 = 32;

/// With fewer rows, the pass that tallies bits costs more than it saves.
const TALLIED_ROWS: u64 = 1 << 15;

/// A job that holds tables has a plan for each number of rows.
const KEPT_PLANS: usize = 16;

/// Expressions, compiled against the public facts of their inputs. It holds no secret.
pub struct Job {
    /// What the job computes, in words that the parties compare.
    pub(crate) description: Vec<String>,
    pub(crate) options: Options,
    recipe: Box<Recipe>,
    inputs: Vec<Field>,
    /// That of a query.
    reading: Option<sql::Reading>,
    /// A hash of the inputs.
    pub(crate) schema_tag: [u8; 16],
    outline: Outline,
    /// Those that its outline and its cost are for.
    choices: Choices,
    plans: RwLock<Vec<Arc<Plan>>>,
}

impl Job {
    /// Compiles `expressions`, each `name = expression` or a bare expression, against `schema`. The
    /// columns of a second table to match against are those made by [`Field::of_other`].
    ///
    /// Fails on a syntax error, an unknown name, or a result that is a whole number of more than 128 bits.
    pub fn compile(
        expressions: &[impl AsRef<str>],
        schema: &[Field],
        options: &Options,
    ) -> Result<Job> {
        let description = owned(expressions);
        let statements = syntax::parse(&description)?;
        let names = syntax::free_names(&statements);
        let mut inputs = Vec::new();
        for name in &names {
            let defined = statements
                .iter()
                .filter(|statement| statement.is_named && statement.name != *name)
                .map(|statement| &*statement.name);
            let near = nearest(name, schema.iter().map(Field::name).chain(defined));
            match (
                &schema.iter().filter(|field| field.name() == name).collect::<Vec<_>>()[..],
                near,
            ) {
                (&[field], _) => inputs.push(field.clone()),
                ([], _) if name.starts_with(OTHER) && !schema.iter().any(Field::is_of_other) => {
                    refuse!("`{name}` is a column of a second table: give one to match against")
                }
                ([], Some(near)) => refuse!("unknown column `{name}`: did you mean `{near}`?"),
                ([], None) => refuse!("unknown column `{name}`: no column has a type yet"),
                _ => refuse!("two columns are named `{name}`: rename one"),
            }
        }
        let recipe =
            move |planner: &mut _, values| of_statements(planner, &statements, &names, values);
        Job::from_recipe(description, Box::new(recipe), inputs, options)
    }

    pub(crate) fn from_recipe(
        description: Vec<String>,
        recipe: Box<Recipe>,
        inputs: Vec<Field>,
        options: &Options,
    ) -> Result<Job> {
        Job::from_parts(description, recipe, inputs, options, None)
    }

    fn from_parts(
        description: Vec<String>,
        recipe: Box<Recipe>,
        inputs: Vec<Field>,
        options: &Options,
        reading: Option<sql::Reading>,
    ) -> Result<Job> {
        options.check()?;
        inputs.iter().try_for_each(|field| field.ty().check())?;
        let favor = if options.favor == Favor::Auto { Favor::Rounds } else { options.favor };
        let mut choices = Choices {
            rows: options.row_limit().min(MAX_HELD_ROWS),
            precision: options.precision,
            exact: options.exact,
            favor,
            row_limit: options.row_limit(),
            dot_products: inputs.iter().any(Field::is_of_other),
            tallies: false,
        };
        let outline =
            outline(&*recipe, &Vec::from_iter(inputs.iter().map(Stored::fresh)), choices)?;
        choices.rows = reading
            .as_ref()
            .map_or(choices.rows * u64::from(outline.holds_tables), sql::Reading::rows);
        Ok(Job {
            description,
            options: options.clone(),
            recipe,
            schema_tag: *Seed::derived(&[format!("{inputs:?} {reading:?}").as_bytes()]).0,
            reading,
            inputs,
            outline,
            choices,
            plans: RwLock::default(),
        })
    }

    /// The columns that `expressions` read, in order of first use: the ones that need a type. Those of
    /// a second table are named `other.NAME`.
    pub fn columns_used(expressions: &[impl AsRef<str>]) -> Result<Vec<String>> {
        Ok(syntax::free_names(&syntax::parse(&owned(expressions))?))
    }

    /// The same columns, with what `expressions` do with each.
    pub fn usage(expressions: &[impl AsRef<str>]) -> Result<Vec<(String, Usage)>> {
        Ok(syntax::usage(&syntax::parse(&owned(expressions))?))
    }

    /// The columns that the job reads.
    pub fn inputs(&self) -> &[Field] {
        &self.inputs
    }

    /// The columns that the job makes, with their types and error bounds.
    pub fn outputs(&self) -> &[Field] {
        &self.outline.outputs
    }

    /// Whether the result is one row of totals, rather than a row for each row of the input.
    pub fn is_total(&self) -> bool {
        !self.outline.ends_in_rows && !self.has_other()
    }

    /// Whether its rows can be done in shards or batches. They cannot if the job reads them more than once:
    /// where rows use a total, as in `x - mean(x)`, for the variance of floats, and where it sorts them.
    pub fn can_be_sharded(&self) -> bool {
        self.has_other() || self.outline.has_shards
    }

    /// Whether the second table can be [cut into shards](crate::Work::shard_against). It cannot if the job reads it again with
    /// its totals, as in `count(d == min(d))`.
    pub fn can_shard_other(&self) -> bool {
        self.has_other() && self.outline.has_shards && self.outline.folds.len() == 1
    }

    pub(crate) fn check_shardable(&self) -> Result<()> {
        if self.outline.holds_tables && !self.can_be_sharded() {
            refuse!(
                "the job puts all its rows in order, so it cannot be done in shards or batches: run it on the whole table"
            );
        } else if !self.can_be_sharded() {
            refuse!(
                "the job needs totals of all rows before it reads them again, so it cannot be done in shards or batches: run it on the whole table"
            );
        }
        Ok(())
    }

    fn has_other(&self) -> bool {
        self.inputs.iter().any(Field::is_of_other)
    }

    /// Steps whose result can be off in a way that users may not expect, such as a comparison of
    /// approximate numbers. The outputs' bounds cover their values, but not which rows are empty.
    pub fn warnings(&self) -> &[String] {
        &self.outline.warnings
    }

    /// The cost of a row. Under [`Favor::Auto`], that of the algorithms with few rounds.
    pub fn cost(&self) -> Cost {
        self.on_fresh_inputs().cost()
    }

    pub(crate) fn on_fresh_inputs(&self) -> Arc<Plan> {
        self.on_inputs(true)
    }

    pub(crate) fn on_inputs(&self, fresh: bool) -> Arc<Plan> {
        let inputs = self.inputs.iter().map(|field| Stored { fresh, ..Stored::fresh(field) });
        self.plan(inputs.collect(), self.choices).expect("its outline had no fault")
    }

    /// Which of the `tables` holds `input`, and in which column.
    fn locate(input: &Field, tables: &[&Header], has_other: bool) -> Result<(usize, usize)> {
        let mut found = Vec::new();
        for (table, header) in tables
            .iter()
            .enumerate()
            .filter(|(table, _)| input.is_of_other() == (has_other && table + 1 == tables.len()))
        {
            let fields = header
                .fields()
                .into_iter()
                .map(|field| if input.is_of_other() { field.of_other() } else { field });
            found.extend(
                fields
                    .enumerate()
                    .filter(|(_, field)| field.name() == input.name())
                    .map(|(column, field)| ((table, column), field)),
            );
        }
        let name = input.name();
        match &found[..] {
            [(place, field)] if field == input => Ok(*place),
            [(_, field)] => refuse!(
                "column `{name}` is {}, and the job was compiled for {}: compile it against the fields of this table",
                field.describe(),
                input.describe()
            ),
            [] => refuse!("the job needs column `{name}`, which no input has: encrypt it too"),
            _ => refuse!("several inputs have a column `{name}`: leave out all but one"),
        }
    }

    /// The plan for these `inputs`, on a network with this `round_trip` or else in memory. It depends on
    /// public facts alone, so all parties make the same choices.
    pub(crate) fn agree<'a>(
        &self,
        inputs: Inputs<'a>,
        round_trip: Option<Duration>,
    ) -> Result<Agreement<'a>> {
        self.agree_by(inputs, round_trip, |stored, choices| self.plan(stored, choices))
    }

    /// As [`Job::agree`], if that and the plan's digest take no time to speak of.
    pub(crate) fn agree_at_once<'a>(
        &self,
        inputs: Inputs<'a>,
        round_trip: Duration,
    ) -> Option<Result<Agreement<'a>>> {
        let plans = self.plans.try_read().ok()?;
        let known = |stored: Vec<Stored>, choices| find(&plans, &stored, choices).ok_or(None);
        match self.agree_by::<Option<Error>>(inputs, Some(round_trip), known) {
            Ok(agreement) => agreement.plan.has_digest().then_some(Ok(agreement)),
            Err(refusal) => refusal.map(Err),
        }
    }

    /// For each input, where the tables of a run have it.
    fn places(&self, inputs: &Inputs) -> Result<Vec<Vec<Place>>> {
        match (&self.reading, inputs.names.is_empty()) {
            (Some(reading), false) => reading.locate(inputs),
            (Some(_), true) => refuse!("a query reads tables by name: give each input one"),
            (None, false) => refuse!(
                "expressions read no tables by name: give them as plain inputs, or run a query"
            ),
            (None, true) if inputs.tables.iter().any(|table| table.remarks.faults.is_some()) => {
                refuse!(
                    "an input is the result of a query, and has rows of padding: read it with a query too"
                )
            }
            _ => self
                .inputs
                .iter()
                .map(|input| Ok(vec![Job::locate(input, &inputs.tables, inputs.has_other)?]))
                .collect(),
        }
    }

    fn check_second_table(&self, inputs: &Inputs) -> Result<()> {
        match (self.has_other(), inputs.has_other) {
            (true, false) => {
                refuse!("the job reads columns of `other`: give a second table to match against")
            }
            (false, true) => refuse!(
                "the job reads nothing of the second table: name its columns as `other.NAME`, or leave it out"
            ),
            _ => Ok(()),
        }
    }

    fn agree_by<'a, E: From<Error>>(
        &self,
        mut inputs: Inputs<'a>,
        round_trip: Option<Duration>,
        plan: impl Fn(Vec<Stored>, Choices) -> std::result::Result<Arc<Plan>, E>,
    ) -> std::result::Result<Agreement<'a>, E> {
        self.check_second_table(&inputs)?;
        if let (Some(reading), None) = (&self.reading, &inputs.window) {
            inputs.window = Some(
                0..inputs.tables[inputs.named(reading.first_name())]
                    .iter()
                    .map(|table| table.rows)
                    .sum(),
            );
        }
        if inputs.extent != Extent::Whole {
            self.check_shardable()?;
        }
        if matches!(inputs.extent, Extent::OtherShard | Extent::OtherMerge)
            && !self.can_shard_other()
        {
            return Err(Error::input("the job does not read the second table exactly once, so that table cannot be cut: cut the input instead").into());
        }
        let tables = &inputs.tables;
        let places = self.places(&inputs)?;
        let stored = || {
            self.inputs
                .iter()
                .zip(&places)
                .enumerate()
                .map(|(input, (field, places))| {
                    let columns =
                        || places.iter().map(|&(table, column)| &tables[table].columns[column]);
                    let layout = self
                        .reading
                        .iter()
                        .flat_map(sql::Reading::stored)
                        .nth(input)
                        .or(columns().next());
                    Stored {
                        field: field.clone(),
                        fresh: columns().all(|column| column.fresh),
                        ..layout.expect("a table has it").clone()
                    }
                })
                .collect()
        };
        let is_whole = inputs.extent == Extent::Whole;
        let (rows, other_rows) = (
            self.reading.as_ref().filter(|_| is_whole).map_or(inputs.rows(), sql::Reading::rows),
            inputs.other().map_or(1, |other| other.rows),
        );
        let (folded_rows, limit) = (inputs.folded_rows().end, self.options.row_limit());
        if self.reading.is_some() {
            // A query is planned for its own rows.
        } else if (!self.outline.folds.is_empty() || self.outline.holds_tables)
            && folded_rows > limit
        {
            return Err(Error::input(format!(
                "the job's aggregates were compiled for {limit} rows, and there are {folded_rows}: raise `max_rows` in its options"
            )).into());
        } else if self.outline.holds_tables && rows > MAX_HELD_ROWS {
            return Err(Error::input(format!("the job puts its {rows} rows in order, and the limit for that is {MAX_HELD_ROWS}: use fewer")).into());
        }
        let plan = |favor| {
            plan(
                stored(),
                Choices {
                    favor,
                    rows: if self.reading.is_none() && self.outline.holds_tables {
                        rows
                    } else {
                        self.choices.rows
                    },
                    dot_products: inputs.has_other
                        && other_rows >= DOT_PRODUCT_ROWS
                        && (rows >= DOT_PRODUCT_ROWS || inputs.is_other_recurring),
                    tallies: favor == Favor::Bits && !inputs.has_other && rows >= TALLIED_ROWS,
                    ..self.choices
                },
            )
        };
        let plan = match (self.options.favor, round_trip) {
            // Rounds cost nothing in memory.
            (Favor::Auto, None) => plan(Favor::Bits)?,
            (Favor::Auto, Some(round_trip)) => {
                let plans = [plan(Favor::Rounds)?, plan(Favor::Bits)?];
                let [few_rounds, few_bits] = plans
                    .each_ref()
                    .map(|plan| plan.duration(rows as f64 * other_rows as f64, round_trip));
                plans[usize::from(few_bits < few_rounds)].clone()
            }
            (favor, _) => plan(favor)?,
        };
        let tag = blake3::hash(
            format!("{:?}", (&self.description, &self.inputs, self.options.precision, limit))
                .as_bytes(),
        );
        Ok(Agreement {
            plan,
            inputs,
            places,
            pacing: Pacing { favor: self.options.favor, round_trip },
            job_tag: tag.to_hex()[..16].to_owned(),
        })
    }

    fn plan(&self, inputs: Vec<Stored>, choices: Choices) -> Result<Arc<Plan>> {
        let known = |plans: &[Arc<Plan>]| find(plans, &inputs, choices);
        if let Some(plan) = known(&self.plans.read().unwrap_or_else(PoisonError::into_inner)) {
            return Ok(plan);
        }
        // Whoever else needs this plan waits for it, rather than make it again.
        let mut plans = self.plans.write().unwrap_or_else(PoisonError::into_inner);
        if let Some(plan) = known(&plans) {
            return Ok(plan);
        }
        let plan = Arc::new(Plan::new(&*self.recipe, &self.outline, inputs, choices)?);
        plans.insert(0, plan.clone());
        plans.truncate(KEPT_PLANS);
        Ok(plan)
    }
}

fn find(plans: &[Arc<Plan>], inputs: &[Stored], choices: Choices) -> Option<Arc<Plan>> {
    plans.iter().find(|plan| plan.choices == choices && plan.inputs == inputs).cloned()
}

/// One text may hold several, with `;` between them.
pub(crate) fn owned(expressions: &[impl AsRef<str>]) -> Vec<String> {
    let parts = |text: &str| match syntax::split(text) {
        parts if text.contains(';') && !parts.is_empty() => parts,
        _ => vec![text.to_owned()],
    };
    expressions.iter().flat_map(|text| parts(text.as_ref())).collect()
}

impl fmt::Debug for Job {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.debug_struct("Job")
            .field("description", &self.description)
            .field("outputs", &self.outline.outputs)
            .finish_non_exhaustive()
    }
}
