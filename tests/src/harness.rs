//! The ways to run a job, and tables in the engine's form.

use std::hash::{BuildHasher, BuildHasherDefault, DefaultHasher, Hash};

use jos::{Column, Favor, Field, Half, Job, Link, Local, lab};
use num_bigint::BigInt;
use num_traits::ToPrimitive;

use crate::oracle::{Value, whole};
use crate::random::Random;
use crate::table::{Series, Table};
use crate::types::Type;

pub const FAVORS: [Favor; 2] = [Favor::Rounds, Favor::Bits];

/// One of the ways to run a job. All must give the same answers.
#[derive(Clone, Copy, Debug)]
pub struct Setup {
    /// Those of the EVH, the KH and the helper.
    pub backends: [&'static str; 3],
    /// Whether the helper is ignorant of the inputs' keys, as it is for results of another job.
    pub computed: bool,
    pub link: Link,
}

impl Setup {
    /// Fresh and computed inputs on each back end of this CPU, and on a mix of them, in memory.
    pub fn all() -> Vec<Setup> {
        let names = lab::backends();
        let mut trios: Vec<_> = names.iter().map(|&name| [name; 3]).collect();
        if names.len() > 1 {
            trios.push([0, 1, 2].map(|party| names[party % names.len()]));
        }
        trios.into_iter().flat_map(|backends| Setup::both(backends, Link::Memory)).collect()
    }

    /// Fresh and computed inputs on each network link, with a mix of back ends.
    pub fn on_networks() -> Vec<Setup> {
        let backends = Setup::all().pop().expect("every CPU has a back end").backends;
        [Link::Tcp, Link::Tls].into_iter().flat_map(|link| Setup::both(backends, link)).collect()
    }

    fn both(backends: [&'static str; 3], link: Link) -> [Setup; 2] {
        [false, true].map(|computed| Setup { backends, computed, link })
    }

    pub fn encrypt(&self, columns: &[Column]) -> jos::Result<(Half, Half)> {
        let (mut evh, mut kh) = jos::encrypt(columns)?;
        if self.computed {
            lab::forget_seed(&mut evh, &mut kh);
        }
        Ok((evh, kh))
    }

    pub fn run(&self, job: &Job, (evh, kh): &(Half, Half)) -> jos::Result<(Half, Half)> {
        let mut local = Local::new(self.link)?;
        lab::set_backends(&mut local, self.backends);
        local.run(job, evh, kh)
    }
}

/// Whether `JOS_TESTS_THOROUGH` is set. Planning a job takes far longer than running a small table,
/// so without it a [`Turn`] tries only some plans, and there are fewer random expressions.
pub fn thorough() -> bool {
    std::env::var_os("JOS_TESTS_THOROUGH").is_some()
}

/// The favors and setups in which one job runs.
pub struct Turn {
    pub favors: Vec<Favor>,
    pub setups: Vec<Setup>,
}

impl Turn {
    pub fn everything() -> Turn {
        let networks = if thorough() { Setup::on_networks() } else { Vec::new() };
        Turn { favors: FAVORS.into(), setups: [Setup::all(), networks].concat() }
    }

    /// One favor and one trio of back ends, on fresh inputs and half of the time on computed ones too.
    pub fn of(seed: impl Hash) -> Turn {
        let mut random = Random::new(BuildHasherDefault::<DefaultHasher>::new().hash_one(seed));
        let backends = random.pick(&Setup::all()).backends;
        let mut setups = Vec::from(Setup::both(backends, Link::Memory));
        if thorough() {
            return Turn { favors: FAVORS.into(), setups };
        }
        setups.truncate(1 + random.below(2));
        Turn { favors: vec![random.pick(&FAVORS)], setups }
    }
}

/// A table as the engine takes it.
pub fn columns(table: &Table) -> Vec<Column<'static>> {
    let convert = |(series, name)| column(name, series, table.rows);
    table.columns.iter().zip(Table::NAMES).map(convert).collect()
}

pub fn schema(columns: &[Column]) -> Vec<Field> {
    columns.iter().map(|column| column.field().clone()).collect()
}

fn column(name: &str, series: &Series, rows: usize) -> Column<'static> {
    fn repeat<T: Clone>(cells: impl Iterator<Item = T>, rows: usize) -> Vec<T> {
        cells.collect::<Vec<T>>().into_iter().cycle().take(rows).collect()
    }
    let (ty, cells) = (Type::parse(&series.ty), series.cells.iter());
    let field = Field::new(name, series.ty.parse().expect("a valid type"));
    // What lies under an empty cell must not matter, so it is not zero.
    let counts = cells.clone().map(|cell| match cell {
        Some(value) => (value.number() * whole(ty.one())).to_integer(),
        None => ty.range().1,
    });
    let column = match ty {
        Type::Text => {
            let strings = cells.clone().map(|cell| match cell {
                Some(Value::Text(text)) => text.as_str(),
                _ => "hidden",
            });
            Column::text(name, repeat(strings, rows))
        }
        Type::Float => {
            let double = |cell: &Option<Value>| {
                cell.as_ref().map_or(f64::NAN, |value| value.number().to_f64().expect("a double"))
            };
            Column::new(field, repeat(cells.clone().map(double), rows))
        }
        Type::Bool => Column::new(field, repeat(counts.map(|count| count == 1.into()), rows)),
        Type::Bits(bits) => {
            let bytes = |code: BigInt| {
                let mut bytes = code.to_bytes_le().1;
                bytes.resize(bits.div_ceil(8) as usize, 0);
                bytes.reverse();
                bytes
            };
            Column::new(field, repeat(counts.map(bytes), rows).concat())
        }
        _ => Column::new(field, repeat(counts.map(|n| n.to_i128().expect("128 bits")), rows)),
    };
    if series.cells.contains(&None) {
        column.with_present(repeat(cells.map(Option::is_some), rows))
    } else {
        column
    }
}
