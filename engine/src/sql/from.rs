//! The tables of a `FROM` clause, and the conditions that join them.

use sqlparser::ast::{self, Expr, Ident, JoinConstraint, JoinOperator, Spanned, TableFactor};

use super::names::{Named, find};
use super::select::{Binder, Rows, renamed};
use super::tree::{Id, Left, Step, Wanted};
use super::{blame, check_unused, folded, place, shortened, unsupported};
use crate::Result;
use crate::error::{nearest, refuse};
use crate::syntax::{Binary, Relation};

/// What is joined in any order.
#[derive(Default)]
pub struct Sources {
    inputs: Vec<usize>,
    pub conditions: Vec<Id>,
}

impl Sources {
    fn extend(&mut self, more: Sources) {
        self.inputs.extend(more.inputs);
        self.conditions.extend(more.conditions);
    }
}

impl Binder<'_> {
    pub fn add_joined(&mut self, item: &ast::TableWithJoins, all: &mut Sources) -> Result<()> {
        use JoinOperator::*;
        let first = self.scope().columns.len();
        let mut sources = self.factor(&item.relation)?;
        for join in &item.joins {
            let (middle, span) = (self.scope().columns.len(), join.relation.span());
            let (constraint, kept_side) = match &join.join_operator {
                Join(on) | Inner(on) | CrossJoin(on) => (on, None),
                Left(on) | LeftOuter(on) => (on, Some(0)),
                Right(on) | RightOuter(on) => (on, Some(1)),
                _ => {
                    return Err(unsupported(
                        &format!(
                            "{}JOIN",
                            shortened(join).trim().split("JOIN").next().unwrap_or_default()
                        ),
                        span,
                    ));
                }
            };
            let more = self.factor(&join.relation)?;
            let joins = self.requests.joins.len();
            let conditions = self.constraint(constraint, [first, middle], kept_side == Some(1))?;
            let Some(kept_side) = kept_side else {
                sources.extend(more);
                sources.conditions.extend(conditions);
                continue;
            };
            check_unused(
                &[(self.requests.joins.len() > joins, "a subquery in the ON of an outer join")],
                span,
            )?;
            let mut sides = Vec::new();
            for side in [sources, more] {
                let (node, loose) = self.joined(side, Vec::new(), place(span))?;
                check_unused(
                    &[(
                        !loose.is_empty(),
                        "a subquery or another table's column in an ON before the outer join",
                    )],
                    span,
                )?;
                sides.push(node);
            }
            let join = self::Left {
                left: 0,
                right: sides[1 - kept_side],
                conditions,
                wanted: Wanted::All,
                place: place(span),
            };
            sources = Sources {
                inputs: vec![self.attached(sides[kept_side], join)?],
                conditions: Vec::new(),
            };
        }
        all.extend(sources);
        Ok(())
    }

    /// The two sides have the columns from `first` and from `middle` on.
    fn constraint(
        &mut self,
        constraint: &JoinConstraint,
        [first, middle]: [usize; 2],
        keeps_right: bool,
    ) -> Result<Vec<Id>> {
        let columns = self.scope().columns.clone();
        let sides = [&columns[first..middle], &columns[middle..]];
        let names: Vec<Ident> = match constraint {
            JoinConstraint::None => Vec::new(),
            JoinConstraint::On(condition) => return self.conditions(condition),
            JoinConstraint::Using(names) | JoinConstraint::UsingAlias(names, _) => {
                names.iter().filter_map(|name| name.0.last()?.as_ident().cloned()).collect()
            }
            JoinConstraint::Natural => {
                let names = sides[1].iter().map(|column| Ident::new(&column.name));
                names.filter(|name| !matches!(find(sides[0], None, name), Ok(None))).collect()
            }
        };
        let equality = |name: &Ident| {
            let [Some(left), Some(right)] =
                [find(sides[0], None, name)?, find(sides[1], None, name)?]
            else {
                refuse!(
                    "`{name}`{} is not a column of both sides: join them with ON",
                    place(name.span)
                );
            };
            let (left, right) = (first + left, middle + right);
            if keeps_right {
                self.scope().columns.swap(left, right);
            }
            self.scope().columns[right].is_merged = true;
            self.text =
                format!("{0}.{name} = {1}.{name}", columns[left].table, columns[right].table);
            Ok(self.compare(Relation::Equal, columns[left].term, columns[right].term))
        };
        names.iter().map(equality).collect()
    }

    fn factor(&mut self, factor: &TableFactor) -> Result<Sources> {
        let (rows, name, alias) = match factor {
            TableFactor::Table {
                name,
                alias,
                args: None,
                version: None,
                sample: None,
                with_ordinality: false,
                ..
            } => {
                let [ast::ObjectNamePart::Identifier(name)] = &name.0[..] else {
                    return Err(blame(name, "has several parts: give the table's name alone"));
                };
                (self.table(name)?, folded(&name.value), alias)
            }
            TableFactor::Derived { lateral: false, subquery, alias, sample: None } => {
                let own = self.scopes.pop().expect("each SELECT has one");
                let rows = self.query(subquery)?;
                self.scopes.push(own);
                (self.stacked(&[rows])?, String::new(), alias)
            }
            TableFactor::NestedJoin { table_with_joins, alias: None } => {
                let mut sources = Sources::default();
                return self.add_joined(table_with_joins, &mut sources).map(|()| sources);
            }
            other => return Err(unsupported(&format!("`{}`", shortened(other)), other.span())),
        };
        let (table, Rows { node, columns }) = match alias {
            Some(alias) => (folded(&alias.name.value), renamed(rows, alias)?),
            None => (name, rows),
        };
        let named = columns.into_iter().map(|(name, term)| Named {
            table: table.clone(),
            name,
            term,
            is_merged: false,
        });
        self.scope().columns.extend(named);
        Ok(Sources { inputs: vec![node], conditions: Vec::new() })
    }

    fn table(&mut self, name: &Ident) -> Result<Rows> {
        let wanted = folded(&name.value);
        if let Some((_, rows)) = self.views.iter().rfind(|(view, _)| *view == wanted) {
            let view = [rows.clone()];
            return self.stacked(&view);
        }
        let Some(table) = self.tables.iter().position(|(table, _)| folded(table) == wanted) else {
            let names = self
                .tables
                .iter()
                .map(|table| &*table.0)
                .chain(self.views.iter().map(|view| &*view.0));
            let near = nearest(&wanted, names).map(|near| format!(", or did you mean `{near}`?"));
            refuse!(
                "unknown table `{}`{}: give it as a table of that name{}",
                name.value,
                place(name.span),
                near.unwrap_or_default()
            );
        };
        let columns = Vec::from_iter(
            self.tables[table].1.iter().map(|name| (name.clone(), self.tree.column(name))),
        );
        let node = self.node(Step::Scan {
            table,
            columns: columns.iter().map(|column| column.1).zip(0..).collect(),
        })?;
        Ok(Rows { node, columns })
    }

    /// The terms that must all be true. What all branches of an `OR` have is one of them, and so can join.
    pub fn conditions(&mut self, condition: &Expr) -> Result<Vec<Id>> {
        let mut conditions = Vec::new();
        for mut term in self.conjuncts(condition)? {
            let branches = self.tree.chained(term, Binary::Or);
            let mut branches = Vec::from_iter(
                branches.into_iter().map(|branch| self.tree.chained(branch, Binary::And)),
            );
            let mut common = branches[0].clone();
            common.retain(|link| branches.iter().all(|branch| branch.contains(link)));
            if !common.is_empty() {
                branches.iter_mut().for_each(|branch| branch.retain(|link| !common.contains(link)));
                conditions.extend(common);
                if branches.iter().any(Vec::is_empty) {
                    continue;
                }
                self.text = self.tree[term].text.clone();
                let branches =
                    Vec::from_iter(branches.iter().map(|branch| self.chain(Binary::And, branch)));
                term = self.chain(Binary::Or, &branches);
            }
            conditions.push(term);
        }
        Ok(conditions)
    }

    fn conjuncts(&mut self, condition: &Expr) -> Result<Vec<Id>> {
        match condition {
            Expr::Nested(inner) => self.conjuncts(inner),
            Expr::BinaryOp { left, op: ast::BinaryOperator::And, right } => {
                Ok([self.conjuncts(left)?, self.conjuncts(right)?].concat())
            }
            // Here NULL is as good as false, which spares the search for it.
            Expr::In { expr, target: ast::InTarget::Subquery(query), negated: false, .. } => {
                self.text = shortened(condition);
                Ok(vec![self.is_in(expr, query, false)?])
            }
            _ => Ok(vec![self.without_aggregate(condition)?]),
        }
    }

    /// The rows of `sources`, with the subqueries that their conditions `join`; and the conditions that
    /// read other columns than those.
    pub fn joined(
        &mut self,
        sources: Sources,
        joins: Vec<Left>,
        place: String,
    ) -> Result<(usize, Vec<Id>)> {
        let (Sources { mut inputs, conditions }, mut later) = (sources, Vec::new());
        if inputs.is_empty() {
            inputs.push(self.node(Step::OneRow)?);
        }
        for join in joins {
            match inputs.iter().position(|&input| self.can_attach(input, &join)) {
                Some(at) => inputs[at] = self.attached(inputs[at], join)?,
                None => later.push(join),
            }
        }
        let is_given = |column: &Id| inputs.iter().any(|&input| self.tree.has(input, *column));
        let (conditions, rest): (Vec<Id>, _) =
            conditions.into_iter().partition(|&term| self.tree[term].columns.iter().all(is_given));
        let mut input = self.node(Step::Join { inputs, conditions, place })?;
        for join in later {
            input = self.attached(input, join)?;
        }
        let (own, outer): (Vec<Id>, _) =
            rest.into_iter().partition(|&term| self.tree.has(input, term));
        for condition in own {
            input = self.node(Step::Filter { input, condition })?;
        }
        Ok((input, outer))
    }

    fn can_attach(&self, left: usize, join: &Left) -> bool {
        let mut columns = join.conditions.iter().flat_map(|&term| &self.tree[term].columns);
        columns.all(|&column| self.tree.has(left, column) || self.tree.has(join.right, column))
    }

    pub fn attached(&mut self, left: usize, join: Left) -> Result<usize> {
        if !self.can_attach(left, &join) {
            refuse!(
                "the join or subquery{} reads a column of neither of its two sides, which is not supported",
                join.place
            );
        }
        self.node(Step::Left(Left { left, ..join }))
    }
}
