//! Queries and their clauses, as steps.

use std::collections::{BTreeSet, HashMap};
use std::ops::Range;

use num_traits::ToPrimitive;
use sqlparser::ast::{self, Expr, SelectItem, SetExpr, SetOperator, SetQuantifier, Spanned};

use super::from::Sources;
use super::names::Scope;
use super::tree::{Aggregate, Group, GroupKey, Id, Left, Op, Order, Step, Tree};
use super::{blame, check_unused, folded, needs, place, shortened, unsupported};
use crate::Result;
use crate::error::refuse;
use crate::plan::Direction;
use crate::syntax::Form;

/// Tables, joins, groups and the like.
const MAX_NODES: usize = 400;
const ALL_ROWS: Range<u64> = 0..u64::MAX;

/// The rows of a query.
#[derive(Clone)]
pub struct Rows {
    pub node: usize,
    pub columns: Vec<(String, Id)>,
}

/// What the terms of one `SELECT` have asked for.
#[derive(Default)]
pub struct Requests {
    pub aggregates: Vec<Aggregate>,
    /// Subqueries to join to its rows. Their left sides are still open.
    pub joins: Vec<Left>,
}

/// A `SELECT` whose `FROM` and `WHERE` are steps, and whose other clauses are terms.
pub struct Block {
    pub input: usize,
    /// The conditions of its `WHERE` that read an outer query's columns.
    pub correlated: Vec<Id>,
    pub columns: Vec<(String, Id)>,
    pub keys: Vec<Id>,
    pub having: Option<Id>,
    pub is_distinct: bool,
    pub order: Vec<(Id, Direction)>,
    pub kept: Range<u64>,
    pub requests: Requests,
}

pub struct Binder<'a> {
    pub tree: Tree,
    pub tables: &'a [(String, Vec<String>)],
    /// Those of the `WITH` clauses in reach, by folded name.
    pub views: Vec<(String, Rows)>,
    pub scopes: Vec<Scope>,
    pub requests: Requests,
    /// How the expression that is being bound is written.
    pub text: String,
}

impl Binder<'_> {
    pub fn tree(query: &ast::Query, tables: &[(String, Vec<String>)]) -> Result<Tree> {
        let mut binder = Binder {
            tree: Tree::default(),
            tables,
            views: Vec::new(),
            scopes: Vec::new(),
            requests: Requests::default(),
            text: String::new(),
        };
        let Rows { node, columns } = binder.query(query)?;
        let mut tree = binder.tree;
        for (name, term) in columns {
            let mut names =
                [name.clone()].into_iter().chain((1..).map(|copy| format!("{name}_{copy}")));
            let name = names.find(|name| tree.outputs.iter().all(|(taken, _)| taken != name));
            tree.outputs.push((name.expect("there is no end to them"), term));
        }
        tree.root = node;
        needs::trace(&mut tree);
        Ok(tree)
    }

    pub fn node(&mut self, step: Step) -> Result<usize> {
        if self.tree.nodes.len() == MAX_NODES {
            refuse!(
                "the query is too large: the limit is {MAX_NODES} tables, joins, filters, groups and sorts. Split it into several"
            );
        }
        Ok(self.tree.node(step))
    }

    pub fn query(&mut self, query: &ast::Query) -> Result<Rows> {
        let block = self.block(query)?;
        self.rows(block, query)
    }

    pub fn block(&mut self, query: &ast::Query) -> Result<Block> {
        let ast::Query {
            with,
            body,
            order_by,
            locks,
            for_clause,
            settings,
            format_clause,
            pipe_operators,
            ..
        } = query;
        let features = [
            (with.as_ref().is_some_and(|with| with.recursive), "WITH RECURSIVE"),
            (!locks.is_empty() || for_clause.is_some(), "FOR"),
            (settings.is_some() || format_clause.is_some(), "SETTINGS or FORMAT"),
            (!pipe_operators.is_empty(), "`|>`"),
            (order_by.as_ref().is_some_and(|order| order.interpolate.is_some()), "INTERPOLATE"),
        ];
        check_unused(&features, query.span())?;
        let (views, outer) = (self.views.len(), std::mem::take(&mut self.requests));
        for view in with.iter().flat_map(|with| &with.cte_tables) {
            let rows = self.query(&view.query).and_then(|rows| renamed(rows, &view.alias))?;
            self.views.push((folded(&view.alias.name.value), rows));
        }
        self.scopes.push(Scope::default());
        let mut block = match &**body {
            SetExpr::Select(select) => self.select(select)?,
            other => {
                let Rows { node, columns } = self.combined(other)?;
                self.scope().aliases.clone_from(&columns);
                Block::new(node, columns)
            }
        };
        block.order = order_by.iter().try_fold(Vec::new(), |_, order| self.order(order, &block))?;
        block.kept = self.kept(query)?;
        block.requests = std::mem::replace(&mut self.requests, outer);
        self.scopes.pop();
        self.views.truncate(views);
        Ok(block)
    }

    pub fn scope(&mut self) -> &mut Scope {
        self.scopes.last_mut().expect("each SELECT has one")
    }

    fn combined(&mut self, body: &SetExpr) -> Result<Rows> {
        let (mut parts, mut first) = (Vec::new(), body);
        // A chain of `UNION ALL` is one stack, and so is one of `UNION`.
        let is_distinct =
            !matches!(body, SetExpr::SetOperation { set_quantifier: SetQuantifier::All, .. });
        while let SetExpr::SetOperation { left, op, set_quantifier, right } = first {
            match (op, set_quantifier) {
                (SetOperator::Union, SetQuantifier::All) => {}
                (SetOperator::Union, SetQuantifier::Distinct | SetQuantifier::None)
                    if is_distinct => {}
                (SetOperator::Union, SetQuantifier::Distinct | SetQuantifier::None) => break,
                _ => {
                    return Err(unsupported(format!("{op} {set_quantifier}").trim(), right.span()));
                }
            }
            parts.push(&**right);
            first = left;
        }
        match first {
            _ if !parts.is_empty() => parts.push(first),
            SetExpr::Query(query) => return self.query(query),
            SetExpr::Select(select) => {
                self.scopes.push(Scope::default());
                let (outer, mut block) = (std::mem::take(&mut self.requests), self.select(select)?);
                block.requests = std::mem::replace(&mut self.requests, outer);
                self.scopes.pop();
                return self.rows(block, &**select);
            }
            other => {
                return Err(unsupported(
                    shortened(other).split(' ').next().unwrap_or_default(),
                    other.span(),
                ));
            }
        }
        let inputs =
            parts.iter().rev().map(|part| self.combined(part)).collect::<Result<Vec<_>>>()?;
        if let Some((_, part)) = inputs
            .iter()
            .zip(parts.iter().rev())
            .find(|(rows, _)| rows.columns.len() != inputs[0].columns.len())
        {
            return Err(blame(
                *part,
                "has another number of columns than the first part of its UNION: give each the same",
            ));
        }
        let Rows { node, columns } = self.stacked(&inputs)?;
        self.rows(Block { is_distinct, ..Block::new(node, columns) }, body)
    }

    /// The rows of all `inputs`, in new columns.
    pub fn stacked(&mut self, inputs: &[Rows]) -> Result<Rows> {
        let named = Vec::from_iter(
            inputs[0].columns.iter().map(|(name, _)| (name.clone(), self.tree.column(name))),
        );
        let terms = |at: usize| inputs.iter().map(|rows| rows.columns[at].1).collect();
        let columns = named.iter().enumerate().map(|(at, column)| (column.1, terms(at))).collect();
        let node = self
            .node(Step::Stack { inputs: inputs.iter().map(|rows| rows.node).collect(), columns })?;
        Ok(Rows { node, columns: named })
    }

    fn select(&mut self, select: &ast::Select) -> Result<Block> {
        let (ast::GroupByExpr::All(modifiers) | ast::GroupByExpr::Expressions(_, modifiers)) =
            &select.group_by;
        let features = [
            (matches!(select.distinct, Some(ast::Distinct::On(_))), "DISTINCT ON"),
            (select.top.is_some(), "TOP"),
            (select.into.is_some(), "INTO"),
            (select.exclude.is_some(), "EXCLUDE"),
            (!select.lateral_views.is_empty(), "LATERAL VIEW"),
            (select.prewhere.is_some() || !select.connect_by.is_empty(), "PREWHERE or CONNECT BY"),
            (
                select.cluster_by.len() + select.distribute_by.len() + select.sort_by.len() > 0,
                "CLUSTER, DISTRIBUTE or SORT BY",
            ),
            (!select.named_window.is_empty(), "WINDOW"),
            (select.qualify.is_some(), "QUALIFY"),
            (!modifiers.is_empty(), "ROLLUP or CUBE"),
        ];
        let start = select.select_token.0.span;
        check_unused(&features, start)?;
        let mut sources = Sources::default();
        select.from.iter().try_for_each(|item| self.add_joined(item, &mut sources))?;
        let of_from = std::mem::take(&mut self.requests);
        let mut columns =
            if select.projection.is_empty() { self.all_columns(None) } else { Vec::new() };
        for item in &select.projection {
            columns.extend(self.item(item)?);
        }
        let of_list = std::mem::replace(&mut self.requests, of_from);
        if let Some(condition) = &select.selection {
            sources.conditions.extend(self.conditions(condition)?);
        }
        let joins = std::mem::replace(&mut self.requests, of_list).joins;
        let (input, correlated) = self.joined(sources, joins, place(start))?;
        let mut keys = match &select.group_by {
            ast::GroupByExpr::All(_) => columns
                .iter()
                .map(|column| column.1)
                .filter(|&term| !self.has_aggregate(term))
                .collect(),
            ast::GroupByExpr::Expressions(keys, _) => {
                let key = |key: &Expr| {
                    self.numbered(key, &columns)?.map_or_else(|| self.without_aggregate(key), Ok)
                };
                keys.iter().map(key).collect::<Result<Vec<_>>>()?
            }
        };
        if let Some(&key) = keys.iter().find(|&&key| self.has_aggregate(key)) {
            refuse!(
                "`{}` is an aggregate, and cannot be a key of the GROUP BY{}",
                self.tree[key].text,
                place(start)
            );
        }
        let mut seen = BTreeSet::new();
        keys.retain(|&key| seen.insert(key));
        self.scope().keys = Some(keys.clone());
        let having = select.having.as_ref().map(|condition| self.bind(condition)).transpose()?;
        self.scope().keys = None;
        let is_distinct = matches!(select.distinct, Some(ast::Distinct::Distinct));
        Ok(Block { correlated, keys, having, is_distinct, ..Block::new(input, columns) })
    }

    fn all_columns(&mut self, table: Option<&str>) -> Vec<(String, Id)> {
        let shown = self
            .scope()
            .columns
            .iter()
            .filter(|column| table.map_or(!column.is_merged, |table| column.table == table));
        shown.map(|column| (column.name.clone(), column.term)).collect()
    }

    fn item(&mut self, item: &SelectItem) -> Result<Vec<(String, Id)>> {
        let (table, options) = match item {
            SelectItem::UnnamedExpr(expr) => {
                let term = self.bind(expr)?;
                return Ok(vec![(self.name_of(expr, term), term)]);
            }
            SelectItem::ExprWithAlias { expr, alias } => {
                let column = (alias.value.clone(), self.bind(expr)?);
                self.scope().aliases.push(column.clone());
                return Ok(vec![column]);
            }
            SelectItem::Wildcard(options) => (None, options),
            SelectItem::QualifiedWildcard(
                ast::SelectItemQualifiedWildcardKind::ObjectName(name),
                options,
            ) => (
                name.0.last().and_then(|part| part.as_ident()).map(|name| folded(&name.value)),
                options,
            ),
            other => return Err(unsupported(&format!("`{}`", shortened(other)), other.span())),
        };
        check_unused(
            &[(!options.to_string().is_empty(), &format!("`{}`", shortened(item)))],
            item.span(),
        )?;
        let columns = self.all_columns(table.as_deref());
        if columns.is_empty() {
            Err(blame(item, "stands for no column: name its table after FROM"))
        } else {
            Ok(columns)
        }
    }

    /// That of a column without an alias.
    fn name_of(&mut self, expr: &Expr, term: Id) -> String {
        let written = match expr {
            Expr::Identifier(name) => &name.value,
            Expr::CompoundIdentifier(parts) => &parts[parts.len() - 1].value,
            Expr::Nested(inner) => return self.name_of(inner, term),
            _ if shortened(expr).eq_ignore_ascii_case("count(*)") => return "count_star()".into(),
            Expr::Function(call) => {
                let (text, name) = (shortened(expr), call.name.to_string());
                return text.replacen(&name, &name.to_lowercase(), 1);
            }
            _ => return shortened(expr),
        };
        self.scope()
            .columns
            .iter()
            .find(|column| column.term == term)
            .map_or(written, |column| &column.name)
            .clone()
    }

    /// The column of the list that `key` gives the number of.
    fn numbered(&mut self, key: &Expr, columns: &[(String, Id)]) -> Result<Option<Id>> {
        let Expr::Value(ast::ValueWithSpan { value: ast::Value::Number(number, _), .. }) = key
        else {
            return Ok(None);
        };
        let column =
            number.parse::<usize>().ok().and_then(|number| columns.get(number.checked_sub(1)?));
        Ok(Some(
            column
                .ok_or_else(|| {
                    blame(key, &format!("is no column of the list: give 1 to {}", columns.len()))
                })?
                .1,
        ))
    }

    fn order(&mut self, order: &ast::OrderBy, block: &Block) -> Result<Vec<(Id, Direction)>> {
        let direction = |options: &ast::OrderByOptions| match options.sort {
            Some(ast::OrderBySort::Using(_)) => {
                Err(unsupported("ORDER BY with USING", order.span()))
            }
            _ => Ok(Direction {
                is_descending: matches!(options.sort, Some(ast::OrderBySort::Desc)),
                has_empties_first: options.nulls_first == Some(true),
            }),
        };
        let keys = match &order.kind {
            ast::OrderByKind::All(options) => {
                return block
                    .columns
                    .iter()
                    .map(|column| Ok((column.1, direction(options)?)))
                    .collect();
            }
            ast::OrderByKind::Expressions(keys) => keys,
        };
        let key = |key: &ast::OrderByExpr| {
            check_unused(&[(key.with_fill.is_some(), "WITH FILL")], key.span())?;
            let is_named = |(name, _): &&(String, Id)| matches!(&key.expr, Expr::Identifier(own) if folded(&own.value) == folded(name));
            let listed = block.columns.iter().find(is_named).map(|column| column.1);
            let term = listed
                .or(self.numbered(&key.expr, &block.columns)?)
                .map_or_else(|| self.bind(&key.expr), Ok)?;
            Ok((term, direction(&key.options)?))
        };
        keys.iter().map(key).collect()
    }

    fn kept(&mut self, query: &ast::Query) -> Result<Range<u64>> {
        let (mut limit, offset) = match &query.limit_clause {
            None => (None, None),
            Some(ast::LimitClause::LimitOffset { limit, offset, limit_by })
                if limit_by.is_empty() =>
            {
                (limit.as_ref(), offset.as_ref().map(|offset| &offset.value))
            }
            Some(other) => {
                return Err(unsupported(&format!("`{}`", shortened(other).trim()), other.span()));
            }
        };
        if let Some(fetch) = &query.fetch {
            check_unused(
                &[(fetch.with_ties, "WITH TIES"), (fetch.percent, "PERCENT")],
                query.span(),
            )?;
            limit = fetch.quantity.as_ref();
        }
        let mut count = |expr: &Expr| {
            let term = self.bind(expr)?;
            let count = match &self.tree[term].op {
                Op::Shared(Form::Number { value, .. }) if value.is_integer() => value.to_u64(),
                _ => None,
            };
            count.ok_or_else(|| blame(expr, "is no count of rows: give a whole number"))
        };
        let (first, limit) = (offset.map_or(Ok(0), &mut count)?, limit.map(count).transpose()?);
        Ok(first
            ..first.saturating_add(limit.or(query.fetch.as_ref().map(|_| 1)).unwrap_or(u64::MAX)))
    }

    /// The remaining steps of `block`, which is written as `syntax`.
    pub fn rows(
        &mut self,
        mut block: Block,
        syntax: &(impl Spanned + std::fmt::Display),
    ) -> Result<Rows> {
        if !block.correlated.is_empty() {
            return Err(blame(
                syntax,
                "reads the outer query, which is not supported in FROM, nor with GROUP BY, HAVING or LIMIT, nor for an aggregate in IN or EXISTS: put it in FROM, grouped by the key that ties it, and join by that",
            ));
        }
        let mut follows_groups = false;
        if block.is_grouped() {
            follows_groups = self.group(&mut block, syntax)?;
        }
        for join in std::mem::take(&mut block.requests.joins) {
            block.input = self.attached(block.input, join)?;
        }
        if let Some(condition) = block.having.take() {
            block.input = self.node(Step::Filter { input: block.input, condition })?;
        }
        let input = block.input;
        if let Some(term) = block.terms().find(|term| !self.tree.has(input, **term)) {
            refuse!(
                "`{}` reads the outer query, which a subquery can do only in its WHERE",
                self.tree[*term].text
            );
        }
        if block.is_distinct {
            let mut seen = BTreeSet::new();
            block.keys = block
                .columns
                .iter()
                .map(|column| column.1)
                .filter(|&term| seen.insert(term))
                .collect();
            follows_groups = self.group(&mut block, syntax)?;
        }
        let Block { mut input, columns, order: keys, kept, .. } = block;
        if !keys.is_empty() || kept != ALL_ROWS {
            input = self.node(Step::Order(Order { input, keys, kept, follows_groups }))?;
        }
        Ok(Rows { node: input, columns })
    }

    /// Groups the rows of `block`, and puts its terms over the groups. Says whether those are in its order.
    pub fn group(&mut self, block: &mut Block, syntax: &impl Spanned) -> Result<bool> {
        let (aggregates, mut terms) =
            (std::mem::take(&mut block.requests.aggregates), std::mem::take(&mut block.keys));
        let below = aggregates.iter().flat_map(|aggregate| &aggregate.arguments).chain(&terms);
        let below =
            BTreeSet::from_iter(below.flat_map(|&term| self.tree[term].columns.iter().copied()));
        for join in std::mem::take(&mut block.requests.joins) {
            let given = join
                .mark()
                .map_or_else(|| self.tree.nodes[join.right].columns.clone(), |mark| [mark].into());
            match given.is_disjoint(&below) {
                true => block.requests.joins.push(join),
                false => block.input = self.attached(block.input, join)?,
            }
        }
        if !below.is_subset(&self.tree.nodes[block.input].columns) {
            return Err(unsupported(
                "an aggregate or a key of the outer query's columns",
                syntax.span(),
            ));
        }
        let leading = block.order.get(..terms.len()).filter(|keys| {
            !keys.is_empty() && terms.iter().all(|term| keys.iter().any(|key| key.0 == *term))
        });
        let (is_ordered, plain) =
            (leading.is_some(), terms.drain(..).map(|term| (term, Direction::default())));
        let key = |(of, direction): (Id, _)| GroupKey {
            column: self.tree.column(&self.tree[of].text.clone()),
            of,
            direction,
        };
        let keys = Vec::from_iter(
            leading.map_or_else(|| plain.collect(), <[_]>::to_vec).into_iter().map(key),
        );
        let (input, mut known) =
            (block.input, HashMap::from_iter(keys.iter().map(|key| (key.of, key.column))));
        block.input = self.node(Step::Group(Group { input, keys, aggregates, is_ordered }))?;
        for term in block.terms() {
            *term = self.regrouped(*term, input, &mut known).map_err(|column| {
                let (text, at) = (&self.tree[column].text, place(syntax.span()));
                crate::Error::input(format!("`{text}` differs within a group of the SELECT{at}: add it to GROUP BY or to the list of DISTINCT, or put it in an aggregate"))
            })?;
        }
        Ok(is_ordered)
    }

    /// `term` over the groups of `input`, or the column that they lack.
    fn regrouped(
        &mut self,
        term: Id,
        input: usize,
        known: &mut HashMap<Id, Id>,
    ) -> std::result::Result<Id, Id> {
        if let Some(&known) = known.get(&term) {
            return Ok(known);
        } else if self.tree.nodes[input].columns.contains(&term) {
            return Err(term);
        }
        let (op, text) = (self.tree[term].op.clone(), self.tree[term].text.clone());
        let operands = self.tree[term]
            .operands
            .clone()
            .into_iter()
            .map(|operand| self.regrouped(operand, input, known));
        let operands = operands.collect::<std::result::Result<_, _>>()?;
        let regrouped = self.tree.term(op, operands, &text);
        known.insert(term, regrouped);
        Ok(regrouped)
    }
}

impl Block {
    fn new(input: usize, columns: Vec<(String, Id)>) -> Block {
        Block {
            input,
            columns,
            correlated: Vec::new(),
            keys: Vec::new(),
            having: None,
            is_distinct: false,
            order: Vec::new(),
            kept: ALL_ROWS,
            requests: Requests::default(),
        }
    }

    pub fn is_grouped(&self) -> bool {
        !self.keys.is_empty() || !self.requests.aggregates.is_empty() || self.having.is_some()
    }

    pub fn keeps_all_rows(&self) -> bool {
        self.kept == ALL_ROWS
    }

    /// All that are evaluated after any grouping.
    fn terms(&mut self) -> impl Iterator<Item = &mut Id> {
        let joins = self.requests.joins.iter_mut().flat_map(|join| &mut join.conditions);
        let listed = self.columns.iter_mut().map(|column| &mut column.1);
        listed
            .chain(&mut self.having)
            .chain(self.order.iter_mut().map(|key| &mut key.0))
            .chain(joins)
    }
}

/// With the names that `alias` lists for its first columns.
pub fn renamed(mut rows: Rows, alias: &ast::TableAlias) -> Result<Rows> {
    if alias.columns.len() > rows.columns.len() {
        return Err(blame(
            alias,
            &format!("names too many columns: there are {}", rows.columns.len()),
        ));
    }
    rows.columns
        .iter_mut()
        .zip(&alias.columns)
        .for_each(|(column, new)| column.0.clone_from(&new.name.value));
    Ok(rows)
}
