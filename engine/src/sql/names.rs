//! What the names in a query stand for.

use sqlparser::ast::Ident;

use super::tree::Id;
use super::{folded, place};
use crate::Result;
use crate::error::{nearest, refuse};

#[derive(Clone)]
pub struct Named {
    /// Folded. It is empty for a subquery without an alias.
    pub table: String,
    pub name: String,
    pub term: Id,
    /// `USING` has merged it with another, so it needs its table's name.
    pub is_merged: bool,
}

/// The names of one `SELECT`.
#[derive(Default)]
pub struct Scope {
    pub columns: Vec<Named>,
    /// Those that its list has given so far. A column of the same name comes first.
    pub aliases: Vec<(String, Id)>,
    /// In `HAVING`, outside aggregates, only these columns come before an alias.
    pub keys: Option<Vec<Id>>,
}

/// The one of `columns` that is so named, if there is one.
pub fn find(columns: &[Named], table: Option<&Ident>, name: &Ident) -> Result<Option<usize>> {
    let (table, wanted) = (table.map(|table| folded(&table.value)), folded(&name.value));
    let mut found = Vec::from_iter((0..columns.len()).filter(|&at| {
        let column = &columns[at];
        folded(&column.name) == wanted
            && table.as_ref().map_or(!column.is_merged, |table| column.table == *table)
    }));
    if found.iter().all(|&at| columns[at].table == columns[found[0]].table)
        && found.iter().any(|&at| columns[at].name == name.value)
    {
        found.retain(|&at| columns[at].name == name.value);
    }
    match found[..] {
        [] | [_] => Ok(found.pop()),
        [first, second, ..] => refuse!(
            "`{name}`{} could be a column of `{}` or of `{}`: put the name of its table before it, or give it an alias",
            place(name.span),
            columns[first].table,
            columns[second].table
        ),
    }
}

/// The innermost of `scopes` is the last.
pub fn resolve(scopes: &[Scope], table: Option<&Ident>, name: &Ident) -> Result<Id> {
    for scope in scopes.iter().rev() {
        let alias = scope
            .aliases
            .iter()
            .find(|(alias, _)| table.is_none() && folded(alias) == folded(&name.value));
        let column = find(&scope.columns, table, name)?.map(|at| scope.columns[at].term);
        let column = column.filter(|column| {
            alias.is_none() || scope.keys.as_ref().is_none_or(|keys| keys.contains(column))
        });
        if let Some(term) = column.or(alias.map(|alias| alias.1)) {
            return Ok(term);
        }
    }
    let all = || scopes.iter().flat_map(|scope| &scope.columns);
    let is_of_table =
        |column: &&Named| table.is_none_or(|table| column.table == folded(&table.value));
    let hint = |near: Option<&str>| {
        near.map_or("name a table after FROM".into(), |near| format!("did you mean `{near}`?"))
    };
    match table.filter(|_| !all().any(|column| is_of_table(&column))) {
        Some(table) => {
            refuse!(
                "unknown table `{table}`{}: {}",
                place(table.span),
                hint(nearest(&table.value, all().map(|column| &*column.table)))
            )
        }
        None => refuse!(
            "unknown column `{}`{}: {}{}",
            name.value,
            place(name.span),
            hint(nearest(&name.value, all().filter(is_of_table).map(|column| &*column.name))),
            if name.quote_style.is_some() { " Text goes in single quotes" } else { "" }
        ),
    }
}
