//! Compiled jobs.

use std::fmt;
use std::io::Write;
use std::sync::{Arc, Mutex, OnceLock};
use std::time::Duration;

use crate::circuit::{self, Program, bank};
use crate::error::{nearest, refuse};
use crate::plan::{self, Recipe};
use crate::run::Agreement;
use crate::share::{Header, Identity, Stored};
use crate::{Field, Result, syntax};

/// The buffers of a chunk should stay within this size, which fits common second-level caches.
const CACHE_BYTES: usize = 512 << 10;
/// Below this many blocks, starting an instruction costs more than leaving the cache.
const EFFICIENT_BLOCKS: usize = 8;
/// The most that efficiency may cost, for very wide rows.
const MAX_CHUNK_BYTES: usize = 24 << 20;

/// What a round costs beyond the delay of the link.
const WAKE_UP: Duration = Duration::from_micros(30);
/// Parties with a shorter round trip share a data centre, whose links are faster.
const NEARBY: Duration = Duration::from_millis(2);

/// Which cost a job saves first, where an operation has two algorithms.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Favor {
    /// Chosen when the job runs, from the link's round trip and the number of rows.
    #[default]
    Auto,
    /// Few rounds, for slow links.
    Rounds,
    /// Few bits, for fast links and many rows.
    Bits,
}

/// How to compile a job.
#[derive(Clone, Debug, PartialEq)]
pub struct Options {
    pub(crate) precision: u32,
    pub(crate) favor: Favor,
}

impl Default for Options {
    fn default() -> Options {
        Options { precision: 24, favor: Favor::Auto }
    }
}

impl Options {
    /// Each function errs by at most `2^-bits * max(1, |result|)`. From 8 to 52; the default is 24.
    #[must_use]
    pub fn precision(self, bits: u32) -> Options {
        Options { precision: bits, ..self }
    }

    /// Overrides the choice between few rounds and few bits.
    #[must_use]
    pub fn favor(self, favor: Favor) -> Options {
        Options { favor, ..self }
    }

    pub(crate) fn check(&self) -> Result<()> {
        if !(8..=52).contains(&self.precision) {
            refuse!("the precision is {} bits: it must be from 8 to 52", self.precision);
        }
        Ok(())
    }
}

/// What a job costs for each row, on freshly encrypted inputs.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Cost {
    /// Exchanges that must follow one another.
    pub rounds: u32,
    /// Bits from all parties together, without frame headers.
    pub wire_bits: f64,
}

/// A job for inputs that are encrypted in one particular way.
pub(crate) struct Plan {
    inputs: Vec<Stored>,
    favor: Favor,
    pub programs: [Program; 3],
    pub outputs: Vec<Stored>,
    pub warnings: Vec<String>,
    digest: OnceLock<[u8; 32]>,
    #[cfg(test)]
    pub fault_is_live: bool,
}

impl Plan {
    fn new(recipe: &Recipe, inputs: Vec<Stored>, precision: u32, favor: Favor) -> Result<Plan> {
        let plan::Circuit { graph, results, outputs, warnings } =
            plan::plan(recipe, &inputs, precision, favor)?;
        Ok(Plan {
            inputs,
            favor,
            programs: circuit::compile(&graph, &results),
            outputs,
            warnings,
            digest: OnceLock::new(),
            #[cfg(test)]
            fault_is_live: graph.fault_is_live(&results),
        })
    }

    /// Read off the frames of the programs themselves.
    pub fn cost(&self) -> Cost {
        let frames =
            self.programs.iter().flat_map(|program| &program.steps).flat_map(|step| step.sends);
        Cost {
            rounds: self.programs[0].steps.len() as u32 - 1,
            wire_bits: frames.map(|frame| f64::from(frame.len)).sum(),
        }
    }

    /// Differs between builds that would not compute the same thing together.
    pub fn digest(&self) -> [u8; 32] {
        *self.digest.get_or_init(|| {
            let mut hasher = std::io::BufWriter::new(blake3::Hasher::new());
            let sizes = (
                self.chunk_blocks([]),
                crate::net::window(&self.programs, 1, 0, Duration::from_millis(1)),
            );
            write!(hasher, "{:?}", (&self.programs, &self.outputs, sizes))
                .and_then(|()| hasher.flush())
                .expect("hashing cannot fail");
            hasher.get_ref().finalize().into()
        })
    }

    /// Seconds for `rows` on a link with this `round_trip`, roughly.
    fn duration(&self, rows: u64, round_trip: Duration) -> f64 {
        let (cost, blocks) = (self.cost(), self.chunk_blocks([]));
        let latency = f64::from(cost.rounds) * (round_trip / 2 + WAKE_UP).as_secs_f64();
        let in_flight = crate::net::window(&self.programs, blocks, 0, round_trip)
            * blocks
            * jos_kernels::BLOCK_ROWS;
        let bits_per_second = if round_trip < NEARBY { 2e10 } else { 2e9 };
        latency + rows as f64 * (cost.wire_bits / bits_per_second).max(latency / in_flight as f64)
    }

    /// Blocks in a chunk: a power of two, and never more than a segment of these `tables`.
    pub fn chunk_blocks<'a>(&self, tables: impl IntoIterator<Item = &'a Header>) -> usize {
        let own_banks =
            self.programs.iter().flat_map(|program| &program.banks[..bank::INBOX as usize]);
        let bytes = 64 * own_banks.sum::<u32>().max(1) as usize;
        let efficient: usize = std::env::var("EB").map_or(EFFICIENT_BLOCKS, |s| s.parse().unwrap());
        let cache: usize =
            std::env::var("CB").map_or(CACHE_BYTES, |s| s.parse::<usize>().unwrap() << 10);
        let blocks = (cache / bytes).max(efficient).min(MAX_CHUNK_BYTES / bytes).max(1);
        tables.into_iter().map(Header::segment_blocks).fold(1 << blocks.ilog2(), usize::min)
    }
}

/// Expressions, compiled against the public facts of their inputs. It holds no secret.
pub struct Job {
    /// What the job computes, in words that the parties compare.
    pub(crate) description: Vec<String>,
    pub(crate) options: Options,
    recipe: Box<Recipe>,
    inputs: Vec<Field>,
    outputs: Vec<Field>,
    on_fresh_inputs: Arc<Plan>,
    plans: Mutex<Vec<Arc<Plan>>>,
}

impl Job {
    /// Compiles `expressions`, each `name = expression` or a bare expression, against `schema`.
    ///
    /// Fails on a syntax error, an unknown name, or a value that could need more than 128 bits.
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
            let known = schema.iter().map(Field::name).chain(
                statements.iter().filter(|s| s.is_named && s.name != *name).map(|s| &*s.name),
            );
            match (
                &schema.iter().filter(|field| field.name() == name).collect::<Vec<_>>()[..],
                nearest(name, known),
            ) {
                (&[field], _) => inputs.push(field.clone()),
                ([], Some(near)) => refuse!("unknown column `{name}`: did you mean `{near}`?"),
                ([], None) => refuse!("unknown column `{name}`: no column has a type yet"),
                _ => refuse!("two columns are named `{name}`: rename one"),
            }
        }
        let recipe = move |planner: &mut _, values| {
            plan::of_statements(planner, &statements, &names, values)
        };
        Job::from_recipe(description, Box::new(recipe), inputs, options)
    }

    pub(crate) fn from_recipe(
        description: Vec<String>,
        recipe: Box<Recipe>,
        inputs: Vec<Field>,
        options: &Options,
    ) -> Result<Job> {
        options.check()?;
        inputs.iter().try_for_each(|field| field.ty().check())?;
        let favor = if options.favor == Favor::Auto { Favor::Rounds } else { options.favor };
        let plan = Arc::new(Plan::new(
            &*recipe,
            inputs.iter().map(Stored::fresh).collect(),
            options.precision,
            favor,
        )?);
        let outputs = plan.outputs.iter().map(|output| output.field.clone()).collect();
        Ok(Job {
            description,
            options: options.clone(),
            recipe,
            inputs,
            outputs,
            plans: Mutex::new(vec![plan.clone()]),
            on_fresh_inputs: plan,
        })
    }

    /// The columns that `expressions` read, in order of first use: the ones that need a type.
    pub fn columns_used(expressions: &[impl AsRef<str>]) -> Result<Vec<String>> {
        Ok(syntax::free_names(&syntax::parse(&owned(expressions))?))
    }

    /// The columns that the job reads.
    pub fn inputs(&self) -> &[Field] {
        &self.inputs
    }

    /// The columns that the job makes, with their types and error bounds.
    pub fn outputs(&self) -> &[Field] {
        &self.outputs
    }

    /// Steps whose result can be off in a way that users may not expect, such as a comparison of
    /// approximate numbers. The outputs' bounds cover them.
    pub fn warnings(&self) -> &[String] {
        &self.on_fresh_inputs.warnings
    }

    /// The cost of a row. Under [`Favor::Auto`], that of the algorithms with few rounds.
    pub fn cost(&self) -> Cost {
        self.on_fresh_inputs.cost()
    }

    /// For each input, the one of `tables` that holds it and its column there.
    fn locate(&self, tables: &[&Header]) -> Result<Vec<(usize, usize)>> {
        let columns = || {
            tables.iter().enumerate().flat_map(|(table, header)| {
                header
                    .columns
                    .iter()
                    .enumerate()
                    .map(move |(column, stored)| ((table, column), &stored.field))
            })
        };
        let describe = |field: &Field| {
            let exactness = if field.max_error() > 0.0 {
                format!(" within {:e}", field.max_error())
            } else {
                String::new()
            };
            format!(
                "{}{exactness}{}",
                field.ty(),
                if field.is_nullable() { " with empty cells" } else { "" }
            )
        };
        let place = |input: &Field| match columns()
            .filter(|(_, field)| field.name() == input.name())
            .collect::<Vec<_>>()[..]
        {
            [(place, field)] if field == input => Ok(place),
            [(_, field)] => refuse!(
                "column `{}` is {}, and the job was compiled for {}: compile it against the fields of this table",
                input.name(),
                describe(field),
                describe(input)
            ),
            [] => refuse!(
                "the job needs column `{}`, which no input has: encrypt it too",
                input.name()
            ),
            _ => refuse!("several inputs have a column `{}`: leave out all but one", input.name()),
        };
        self.inputs.iter().map(place).collect()
    }

    /// The plan for these `tables`, on a network with this `round_trip` or else in memory. It depends on
    /// public facts alone, so all parties make the same choices.
    pub(crate) fn agree<'a>(
        &self,
        tables: Vec<&'a Header>,
        round_trip: Option<Duration>,
        result_identity: Identity,
    ) -> Result<Agreement<'a>> {
        let places = self.locate(&tables)?;
        let inputs: Vec<Stored> =
            places.iter().map(|&(table, column)| tables[table].columns[column].clone()).collect();
        let plan = match (self.options.favor, round_trip) {
            // Rounds cost nothing in memory.
            (Favor::Auto, None) => self.plan(inputs, Favor::Bits)?,
            (Favor::Auto, Some(round_trip)) => {
                let plans =
                    [self.plan(inputs.clone(), Favor::Rounds)?, self.plan(inputs, Favor::Bits)?];
                let [few_rounds, few_bits] =
                    plans.each_ref().map(|plan| plan.duration(tables[0].rows, round_trip));
                plans[usize::from(few_bits < few_rounds)].clone()
            }
            (favor, _) => self.plan(inputs, favor)?,
        };
        if round_trip.is_some() {
            plan.digest();
        }
        Ok(Agreement { plan, tables, places, result_identity })
    }

    fn plan(&self, inputs: Vec<Stored>, favor: Favor) -> Result<Arc<Plan>> {
        let mut plans = self.plans.lock().unwrap_or_else(std::sync::PoisonError::into_inner);
        if let Some(plan) = plans.iter().find(|plan| plan.favor == favor && plan.inputs == inputs) {
            return Ok(plan.clone());
        }
        let plan = Arc::new(Plan::new(&*self.recipe, inputs, self.options.precision, favor)?);
        plans.push(plan.clone());
        Ok(plan)
    }
}

pub(crate) fn owned(expressions: &[impl AsRef<str>]) -> Vec<String> {
    expressions.iter().map(|text| text.as_ref().to_owned()).collect()
}

impl fmt::Debug for Job {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.debug_struct("Job")
            .field("description", &self.description)
            .field("outputs", &self.outputs)
            .finish_non_exhaustive()
    }
}
