//! A query whose names are resolved: terms, and the relational steps that give their columns.

use std::collections::{BTreeSet, HashMap};
use std::ops::{Index, Range};

use crate::plan::Direction;
use crate::syntax::{Binary, Form, Relation};

/// A term. Equal ones are one.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Id(pub usize);

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Wildcard {
    Byte(u8),
    AnyCharacter,
    AnyText,
}

#[derive(Clone, PartialEq, Eq, Hash)]
pub enum Op {
    /// What expressions have too.
    Shared(Form),
    /// A step gives it. No two have the same number.
    Column(usize),
    /// The `column` of the only row of a step.
    Scalar {
        node: usize,
        column: Id,
    },
    Null,
    /// Microseconds if it `has_time`, and else days.
    Moment {
        count: i64,
        has_time: bool,
    },
    Timestamp,
    PlusMonths(i64),
    /// To the start of a stretch of so many months.
    StartOfMonths(i64),
    Like {
        pattern: Vec<Wildcard>,
        ignores_case: bool,
    },
    Substring {
        skipped: u32,
        kept: Option<u32>,
    },
    Length,
    /// Of a number, and of its roundings to even and away from zero: the first for what is a double in DuckDB.
    Whole,
}

pub struct Term {
    pub op: Op,
    pub operands: Vec<Id>,
    /// How it is written, for messages.
    pub text: String,
    /// Those that it depends on.
    pub columns: BTreeSet<Id>,
}

#[derive(Clone, Copy)]
pub struct GroupKey {
    pub column: Id,
    pub of: Id,
    pub direction: Direction,
}

#[derive(Clone)]
pub struct Aggregate {
    pub column: Id,
    pub name: &'static str,
    pub arguments: Vec<Id>,
    pub is_distinct: bool,
}

/// What a left row gets of its matches.
#[derive(Clone, Copy, PartialEq)]
pub enum Wanted {
    /// A row for each.
    All,
    /// There may be only one.
    One,
    /// This column, which says whether it has any.
    Mark(Id),
}

pub struct Left {
    pub left: usize,
    pub right: usize,
    pub conditions: Vec<Id>,
    pub wanted: Wanted,
    /// Where it is written.
    pub place: String,
}

pub struct Group {
    pub input: usize,
    pub keys: Vec<GroupKey>,
    pub aggregates: Vec<Aggregate>,
    /// Whether the groups should come in the order of their keys.
    pub is_ordered: bool,
}

pub struct Order {
    pub input: usize,
    pub keys: Vec<(Id, Direction)>,
    pub kept: Range<u64>,
    /// The keys are those of an ordered group.
    pub follows_groups: bool,
}

pub enum Step {
    /// Each column with its number in the table.
    Scan {
        table: usize,
        columns: Vec<(Id, usize)>,
    },
    OneRow,
    Filter {
        input: usize,
        condition: Id,
    },
    /// The planner chooses the order.
    Join {
        inputs: Vec<usize>,
        conditions: Vec<Id>,
        place: String,
    },
    Left(Left),
    Group(Group),
    /// Each column with its term in each input. With one input it only renames.
    Stack {
        inputs: Vec<usize>,
        columns: Vec<(Id, Vec<Id>)>,
    },
    Order(Order),
}

pub struct Node {
    pub step: Step,
    /// Those that its rows have.
    pub columns: BTreeSet<Id>,
}

#[derive(Default)]
pub struct Tree {
    pub terms: Vec<Term>,
    known: HashMap<(Op, Vec<Id>), Id>,
    pub nodes: Vec<Node>,
    pub root: usize,
    pub outputs: Vec<(String, Id)>,
    /// The terms and the nodes that the outputs depend on.
    pub needed: BTreeSet<Id>,
    pub reached: BTreeSet<usize>,
}

impl Left {
    pub fn mark(&self) -> Option<Id> {
        if let Wanted::Mark(mark) = self.wanted { Some(mark) } else { None }
    }
}

impl Index<Id> for Tree {
    type Output = Term;

    fn index(&self, id: Id) -> &Term {
        &self.terms[id.0]
    }
}

impl Tree {
    pub fn term(&mut self, op: Op, operands: Vec<Id>, text: &str) -> Id {
        let (key, id) = ((op, operands), Id(self.terms.len()));
        if let Some(&known) = self.known.get(&key) {
            return known;
        }
        let inherited = key.1.iter().flat_map(|&operand| self[operand].columns.iter().copied());
        let columns = inherited.chain(matches!(key.0, Op::Column(_)).then_some(id)).collect();
        self.terms.push(Term {
            op: key.0.clone(),
            operands: key.1.clone(),
            text: text.into(),
            columns,
        });
        self.known.insert(key, id);
        id
    }

    pub fn column(&mut self, text: &str) -> Id {
        self.term(Op::Column(self.terms.len()), Vec::new(), text)
    }

    pub fn node(&mut self, step: Step) -> usize {
        let of = |node: &usize| self.nodes[*node].columns.iter().copied();
        let columns = match &step {
            Step::Scan { columns, .. } => columns.iter().map(|column| column.0).collect(),
            Step::OneRow => BTreeSet::new(),
            Step::Filter { input, .. } | Step::Order(Order { input, .. }) => of(input).collect(),
            Step::Join { inputs, .. } => inputs.iter().flat_map(of).collect(),
            Step::Left(Left { left, wanted: Wanted::Mark(mark), .. }) => {
                of(left).chain([*mark]).collect()
            }
            Step::Left(Left { left, right, .. }) => of(left).chain(of(right)).collect(),
            Step::Group(Group { keys, aggregates, .. }) => keys
                .iter()
                .map(|key| key.column)
                .chain(aggregates.iter().map(|it| it.column))
                .collect(),
            Step::Stack { columns, .. } => columns.iter().map(|column| column.0).collect(),
        };
        self.nodes.push(Node { step, columns });
        self.nodes.len() - 1
    }

    /// Whether the rows of `node` have all that `term` depends on.
    pub fn has(&self, node: usize, term: Id) -> bool {
        self[term].columns.is_subset(&self.nodes[node].columns)
    }

    /// The operands of a chain of `operator`.
    pub fn chained(&self, term: Id, operator: Binary) -> Vec<Id> {
        let (mut pending, mut links) = (vec![term], Vec::new());
        let mut seen = BTreeSet::new();
        while let Some(term) = pending.pop() {
            match &self[term].op {
                _ if !seen.insert(term) => {}
                Op::Shared(Form::Binary(own)) if *own == operator => {
                    pending.extend(self[term].operands.iter().rev())
                }
                _ => links.push(term),
            }
        }
        links
    }

    /// The relation and the two sides, if `term` is a comparison.
    pub fn comparison(&self, term: Id) -> Option<(Relation, [Id; 2])> {
        let Op::Shared(Form::Compare(relations)) = &self[term].op else { return None };
        Some((relations[0], self[term].operands[..].try_into().ok()?))
    }

    /// The term that `condition` equates with a constant.
    pub fn fixed_by(&self, condition: Id) -> Option<Id> {
        let (Relation::Equal, [a, b]) = self.comparison(condition)? else { return None };
        [[a, b], [b, a]]
            .into_iter()
            .find(|&[_, other]| self[other].columns.is_empty())
            .map(|sides| sides[0])
    }

    /// The two sides of an equality of a term of the `first` columns with one of the `second`.
    pub fn equality(&self, term: Id, [first, second]: [&BTreeSet<Id>; 2]) -> Option<[Id; 2]> {
        let (Relation::Equal, [a, b]) = self.comparison(term)? else { return None };
        let is_of = |side: Id, columns| {
            !self[side].columns.is_empty() && self[side].columns.is_subset(columns)
        };
        [[a, b], [b, a]].into_iter().find(|&[a, b]| is_of(a, first) && is_of(b, second))
    }
}
