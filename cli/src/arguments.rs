//! Arguments that several commands share.

use std::convert::Infallible;
use std::ffi::OsString;
use std::fmt;

use clap::{Args, Command, ValueEnum};
use jos::{Favor, Field, Job, Link, Options};
use unicode_normalization::UnicodeNormalization;

use crate::error::{Error, Result, refuse};
use crate::table::Request;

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

    /// Each function errs by at most 2^-BITS * max(1, |result|); up to 52 [default: 24]
    #[arg(long, value_name = "BITS")]
    precision: Option<u32>,

    /// Refuse the job rather than round a sum or a product of exact numbers
    #[arg(long)]
    exact: bool,

    /// Which cost comparisons save first
    #[arg(long, value_enum, default_value_t = FavorName::Auto)]
    favor: FavorName,
}

impl JobArguments {
    pub fn columns_used(&self) -> Result<Vec<String>> {
        Ok(Job::columns_used(&self.expressions)?)
    }

    /// What the job needs of the input, and of the table to match against.
    pub fn requests(&self, types: &TypeArguments) -> Result<[Request; 2]> {
        let mut requests: [Request; 2] = Default::default();
        let place = |name: &str| {
            name.strip_prefix(OTHER).map_or((0, name.to_owned()), |name| (1, name.to_owned()))
        };
        for (table, name) in self.columns_used()?.iter().map(|name| place(name)) {
            requests[table].columns.push(name);
        }
        for field in types.declared()? {
            let (table, name) = place(field.name());
            requests[table].types.push(Field::new(name, field.ty()).nullable(field.is_nullable()));
        }
        Ok(requests)
    }

    pub fn options(&self) -> Options {
        let options = Options::default()
            .exact(self.exact)
            .favor([Favor::Auto, Favor::Rounds, Favor::Bits][self.favor as usize]);
        self.precision.into_iter().fold(options, Options::precision)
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

#[derive(Args)]
pub struct TypeArguments {
    /// A column's type: bool, u1 to u64, i2 to i64, dec(P,S), fix(I,F), float, bits(N) or text. With `?` after it, cells may be empty whatever the data holds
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
    let (name, ty) = text.rsplit_once('=').ok_or("write it as COL=TYPE, such as age=u8")?;
    let Ok(name) = column_name(name);
    Field::parse(name, ty).map_err(|error| error.to_string())
}

/// Undoes [`shield_expressions`], and spells accents as the table reader does.
fn expression(text: &str) -> std::result::Result<String, Infallible> {
    Ok(text.strip_prefix(' ').filter(|rest| rest.starts_with('-')).unwrap_or(text).nfc().collect())
}

/// Puts a space before each expression that starts with `-`, so that clap takes it for a value.
/// Clap's `allow_hyphen_values` would also swallow every flag after the first expression.
pub fn shield_expressions(cli: &Command, mut words: Vec<OsString>) -> Vec<OsString> {
    let Some(command) = words.get(1).and_then(|name| cli.find_subcommand(name)) else {
        return words;
    };
    if !command.get_positionals().any(|argument| argument.get_id() == "expressions") {
        return words;
    }
    let takes_value = |word: &str| {
        command.get_arguments().filter(|flag| flag.get_action().takes_values()).any(|flag| {
            flag.get_long().is_some_and(|long| word == format!("--{long}"))
                || flag.get_short().is_some_and(|short| word == format!("-{short}"))
        })
    };
    let mut rest = words.iter_mut().skip(2);
    while let Some(word) = rest.next() {
        let Some(text) = word.to_str() else { continue };
        // `-oout.csv` names the output, while `-offset` negates a column.
        let is_output = text.strip_prefix("-o").is_some_and(|path| {
            path.starts_with(['=', '/', '.'])
                || [".csv", ".tsv", ".parquet", ".arrow", ".evh", ".kh"]
                    .iter()
                    .any(|ending| path.ends_with(ending))
        });
        if text == "--" {
            break;
        } else if takes_value(text) {
            rest.next();
        } else if text.starts_with('-')
            && !(text.starts_with("--") || matches!(text, "-" | "-h") || is_output)
        {
            *word = format!(" {text}").into();
        }
    }
    words
}
