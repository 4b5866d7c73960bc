//! Prepares the words of a command line for clap, which knows neither expressions nor what a shell makes of `*`.

use std::ffi::OsString;
use std::path::Path;

use clap::Command;
use jos_table::file::has_table_extension;

/// Where further files of the input go.
const STACK: &str = "--stack";

/// Whether `word` looks like the next of the files that a shell has put in for one pattern.
fn continues(previous: &Path, word: &Path) -> bool {
    let is_sibling =
        word.parent().is_some_and(|folder| folder != "" && Some(folder) == previous.parent());
    (has_table_extension(word) || is_sibling) && word.exists()
}

/// Gives `--table` to each `NAME=FILE` or file that follows one, as in `--table a=x.csv y.csv b=z.csv`.
fn flag_further_tables(words: &mut [OsString]) {
    let (mut name, mut is_value) = (None::<String>, false);
    for word in words {
        let text = word.to_string_lossy().into_owned();
        let own = text.split_once('=').filter(|(name, _)| {
            name.chars().all(|letter| letter.is_alphanumeric() || letter == '_')
        });
        match (std::mem::replace(&mut is_value, text == "--table"), name.take(), own) {
            (true, _, own) => name = own.map(|own| own.0.into()),
            (_, Some(earlier), _) if Path::new(&text).is_file() => {
                (*word, name) = (format!("--table={earlier}={text}").into(), Some(earlier))
            }
            (_, Some(_), Some((own, _))) => {
                (*word, name) = (format!("--table={text}").into(), Some(own.into()))
            }
            _ => {}
        }
    }
}

/// `-oout.csv` names the output, while `-offset` negates a column.
fn is_output(word: &str) -> bool {
    word.strip_prefix("-o").is_some_and(|path| {
        path.starts_with(['=', '/', '.'])
            || [".csv", ".tsv", ".parquet", ".arrow", ".evh", ".kh"]
                .iter()
                .any(|ending| path.ends_with(ending))
    })
}

/// Puts a space before each expression that starts with `-`, so that clap takes it for a value: its own
/// `allow_hyphen_values` would also swallow every flag after the first expression. And gives each further file of a
/// table the flag of the first, so that it is taken for no expression.
pub fn prepared(cli: &Command, mut words: Vec<OsString>) -> Vec<OsString> {
    let Some(command) = words.get(1).and_then(|name| cli.find_subcommand(name)) else {
        return words;
    };
    if command.get_arguments().any(|flag| flag.get_long() == Some("table")) {
        flag_further_tables(&mut words);
    }
    if !command.get_positionals().any(|argument| argument.get_id() == "expressions") {
        return words;
    }
    let takes_value = |word: &str| {
        command.get_arguments().filter(|flag| flag.get_action().takes_values()).any(|flag| {
            flag.get_long().is_some_and(|long| word == format!("--{long}"))
                || flag.get_short().is_some_and(|short| word == format!("-{short}"))
        })
    };
    let (reads_tables, mut awaits_input) =
        (command.get_name() != "party", command.get_name() == "eval");
    // The flag of the table that the word before has named a file of, and that file.
    let mut table: Option<(String, OsString)> = None;
    let mut rest = words.iter_mut().skip(2);
    while let Some(word) = rest.next() {
        let text = word.to_string_lossy().into_owned();
        if let Some((flag, previous)) =
            table.take().filter(|(_, previous)| continues(previous.as_ref(), word.as_ref()))
        {
            *word = OsString::from_iter([flag.as_ref(), "=".as_ref(), word.as_os_str()]);
            table = Some((flag, previous));
        } else if text == "--" {
            break;
        } else if takes_value(&text) {
            let is_table =
                reads_tables && !awaits_input && ["--against", "--input"].contains(&&*text);
            table = rest.next().filter(|_| is_table).map(|file| (text, file.clone()));
        } else if !text.starts_with('-') || text == "-" {
            table = std::mem::take(&mut awaits_input).then(|| (STACK.into(), word.clone()));
        } else if !(text.starts_with("--") || text == "-h" || is_output(&text)) {
            *word = format!(" {text}").into();
        }
    }
    words
}
