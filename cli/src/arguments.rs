//! Arguments that several commands share.

use std::convert::Infallible;
use std::fmt;

use clap::{Args, ValueEnum};
use jos::{Favor, Field, Job, Link, Options};
use unicode_normalization::UnicodeNormalization;

use jos_table::file::Request;
use jos_table::{Error, Result, refuse};

/// What the names of the columns of `--against` start with.
pub const OTHER: &str = "other.";

#[derive(Clone, Copy, PartialEq, Eq, ValueEnum)]
pub enum LinkName {
    /// Frames pass in memory
    Memory,
    /// Unencrypted TCP on loopback
    Tcp,
    /// TLS on loopback, as between real servers
    Tls,
}

impl From<LinkName> for Link {
    fn from(name: LinkName) -> Link {
        [Link::Memory, Link::Tcp, Link::Tls][name as usize]
    }
}

impl fmt::Display for LinkName {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str(self.to_possible_value().expect("none is skipped").get_name())
    }
}

#[derive(Clone, Copy, ValueEnum)]
enum FavorName {
    /// Choose from the link's round trip and the number of rows
    Auto,
    /// Few rounds, for slow links
    Rounds,
    /// Few bits, for fast links and many rows
    Bits,
}

/// What to compute.
#[derive(Args)]
pub struct JobArguments {
    /// `name = expression`, or a bare expression, with Python's operators
    ///
    /// Later expressions may use earlier names, and a name that starts with `_` is not output. Odd
    /// column names go in backticks.
    #[arg(value_name = "EXPR", required = true, value_parser = expression)]
    pub expressions: Vec<String>,

    #[command(flatten)]
    options: OptionArguments,
}

/// Lets `--sql` take the place of the expressions.
pub fn unless_sql(expressions: clap::Arg) -> clap::Arg {
    expressions.required(false).required_unless_present("sql").conflicts_with("sql")
}

/// How to compute it.
#[derive(Args)]
pub struct OptionArguments {
    /// Each function errs by at most 2^-BITS * max(1, |result|); up to 52 [default: 24]
    #[arg(long, value_name = "BITS")]
    precision: Option<u32>,

    /// Refuse the job rather than round a sum or a product of exact numbers
    #[arg(long)]
    exact: bool,

    /// Which cost comparisons save first
    #[arg(long, value_enum, default_value_t = FavorName::Auto)]
    favor: FavorName,

    /// Refuse a job that would hold more than this in memory, such as 8G; only sorts, joins and groups hold rows [default: what is free]
    #[arg(long, value_name = "SIZE", value_parser = size)]
    memory: Option<u64>,
}

fn size(text: &str) -> std::result::Result<u64, &'static str> {
    let (number, unit) = text.split_at(text.find(char::is_alphabetic).unwrap_or(text.len()));
    let unit = unit.to_lowercase();
    let (prefix, base) = unit
        .strip_suffix("ib")
        .map_or((unit.trim_end_matches('b'), 1000f64), |prefix| (prefix, 1024.0));
    let power = ["", "k", "m", "g", "t"].iter().position(|known| *known == prefix);
    let bytes = number
        .trim()
        .parse::<f64>()
        .ok()
        .zip(power)
        .map(|(number, power)| number * base.powi(power as i32));
    bytes
        .filter(|&bytes| bytes >= 0.0)
        .map(|bytes| bytes as u64)
        .ok_or("give a size such as 500M or 8G")
}

impl JobArguments {
    /// What the job needs of the input, and of the table to match against.
    pub fn requests(&self, types: &TypeArguments) -> Result<[Request; 2]> {
        let mut requests: [Request; 2] = Default::default();
        let place = |name: &str| {
            name.strip_prefix(OTHER).map_or((0, name.to_owned()), |name| (1, name.to_owned()))
        };
        requests[1].prefix = OTHER;
        for (name, usage) in Job::usage(&self.expressions)? {
            let (table, name) = place(&name);
            requests[table].columns.push((name, Some(usage)));
        }
        for field in types.declared()? {
            let (table, name) = place(field.name());
            requests[table].types.push(Field::new(name, field.ty()).nullable(field.is_nullable()));
        }
        Ok(requests)
    }

    pub fn options(&self) -> Options {
        self.options.options()
    }

    /// `rows` are those that aggregates run over, if they are known.
    pub fn compile(&self, schema: &[Field], rows: Option<u64>) -> Result<Job> {
        Ok(Job::compile(
            &self.expressions,
            schema,
            &rows.into_iter().fold(self.options(), Options::max_rows),
        )?)
    }
}

impl OptionArguments {
    pub fn options(&self) -> Options {
        let options = Options::default()
            .exact(self.exact)
            .favor([Favor::Auto, Favor::Rounds, Favor::Bits][self.favor as usize]);
        let options = self.memory.into_iter().fold(options, Options::memory_limit);
        self.precision.into_iter().fold(options, Options::precision)
    }
}

#[derive(Args)]
pub struct TypeArguments {
    /// A column's type: bool, u1 to u64, i2 to i64, dec(P,S), fix(I,F), float, bits(N), vec(N,T), date, timestamp, text(N), category(A,B), or text, which is a hash. With `?` after it, cells may be empty whatever the data holds
    #[arg(long = "type", value_name = "COL=TYPE", value_parser = declaration)]
    types: Vec<Field>,
}

impl TypeArguments {
    /// Each declared column, once.
    pub fn declared(&self) -> Result<Vec<Field>> {
        let mut declared: Vec<Field> = Vec::new();
        for field in &self.types {
            match declared.iter().find(|earlier| earlier.name() == field.name()) {
                None => declared.push(field.clone()),
                Some(earlier) if earlier == field => {}
                Some(earlier) => refuse!(
                    "column `{}` is declared as {} and as {}: keep one --type",
                    field.name(),
                    written_type(earlier),
                    written_type(field)
                ),
            }
        }
        Ok(declared)
    }
}

/// As `--type` takes it.
pub fn written_type(field: &Field) -> String {
    format!("{}{}", field.ty(), if field.is_nullable() { "?" } else { "" })
}

#[derive(Args)]
pub struct ThreadArguments {
    /// Threads to use [default: one for each core]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u16).range(1..=1024))]
    threads: Option<u16>,
}

impl ThreadArguments {
    /// Builds the pool that the engine and the table code run on.
    pub fn start_pool(&self) -> Result<()> {
        rayon::ThreadPoolBuilder::new()
            .num_threads(self.threads.map_or(0, usize::from))
            .build_global()
            .map_err(|cause| Error::Run(format!("cannot start threads: {cause}; lower --threads")))
    }
}

/// A column's name, with or without the backticks that an expression needs.
pub fn column_name(text: &str) -> std::result::Result<String, Infallible> {
    let text = text.trim();
    let (table, name) = text.strip_prefix(OTHER).map_or(("", text), |name| (OTHER, name));
    let bare = name.strip_prefix('`').and_then(|rest| rest.strip_suffix('`'));
    Ok(table.chars().chain(bare.unwrap_or(name).nfc()).collect())
}

/// The names in a list, which is cut at the commas outside backticks.
pub fn column_names(list: &str) -> impl Iterator<Item = String> {
    let mut is_quoted = false;
    let ends_name = move |character| {
        is_quoted ^= character == '`';
        character == ',' && !is_quoted
    };
    list.split(ends_name).flat_map(column_name)
}

fn declaration(text: &str) -> std::result::Result<Field, String> {
    // A name may hold `=`, and so may a label.
    let labels = text
        .match_indices('=')
        .map(|(at, _)| at)
        .find(|&at| text[at + 1..].trim_start().starts_with("category("));
    let (name, ty) = labels
        .map(|at| (&text[..at], &text[at + 1..]))
        .or(text.rsplit_once('='))
        .ok_or("write it as COL=TYPE, such as age=u8")?;
    let Ok(name) = column_name(name);
    Field::parse(name, ty).map_err(|error| error.to_string())
}

/// Drops the space that shields a leading minus, and spells accents as the table reader does.
fn expression(text: &str) -> std::result::Result<String, Infallible> {
    Ok(text.strip_prefix(' ').filter(|rest| rest.starts_with('-')).unwrap_or(text).nfc().collect())
}
