//! What a job does with each column, as far as that shows without types.

use std::collections::HashMap;

use super::{Binary, Expr, Form, Relation, Statement, Unary, free_names};

const OF_DATES: [&str; 8] = ["year", "month", "day", "weekday", "hour", "minute", "second", "date"];

/// How a job uses a column, and all that it is compared or chosen with. A reader of tables can guess
/// types from that.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Usage {
    /// Columns with the same number must be of one kind, such as text.
    pub group: usize,
    /// Its cells are in a result.
    pub is_shown: bool,
    /// They are compared by `<`, or by `min` and the like.
    pub is_ordered: bool,
    /// They meet a number, or go into arithmetic or a function.
    pub is_computed: bool,
    /// They stand where a condition must.
    pub is_logical: bool,
    /// They go into a function of dates.
    pub is_dated: bool,
    /// The text constants that they meet.
    pub constants: Vec<String>,
}

/// Each value has a usage, whose `group` leads to the one that stands for all of its group.
#[derive(Default)]
pub(crate) struct Groups {
    usages: Vec<Usage>,
}

impl Groups {
    pub fn add(&mut self, usage: Usage) -> usize {
        self.usages.push(Usage { group: self.usages.len(), ..usage });
        self.usages.len() - 1
    }

    pub fn leader(&mut self, mut value: usize) -> &mut Usage {
        while self.usages[value].group != value {
            value = self.usages[value].group;
        }
        &mut self.usages[value]
    }

    pub fn join(&mut self, values: &[usize], is_ordered: bool) -> usize {
        let first = values.iter().map(|&value| self.leader(value).group).min();
        let first = first.unwrap_or_else(|| self.add(Usage::default()));
        for &value in values {
            let other =
                std::mem::replace(self.leader(value), Usage { group: first, ..Usage::default() });
            let all = &mut self.usages[first];
            all.is_shown |= other.is_shown;
            all.is_ordered |= other.is_ordered || is_ordered;
            all.is_computed |= other.is_computed;
            all.is_logical |= other.is_logical;
            all.is_dated |= other.is_dated;
            all.constants.extend(other.constants);
        }
        first
    }

    fn value_of(&mut self, expr: &Expr, names: &HashMap<&str, usize>) -> usize {
        if let Form::Name(name) = &expr.form {
            return names[name.as_str()];
        }
        let operands = Vec::from_iter(expr.operands.iter().map(|it| self.value_of(it, names)));
        let has_text = expr.operands.iter().any(|it| matches!(it.form, Form::Text(_)));
        self.combine(&expr.form, &operands, has_text)
    }

    /// The value that `form` makes of its `operands`. It `has_text` if one is a constant of that kind.
    pub fn combine(&mut self, form: &Form, operands: &[usize], has_text: bool) -> usize {
        let is_order =
            |relation: &Relation| !matches!(relation, Relation::Equal | Relation::Unequal);
        match form {
            Form::Text(text) => {
                return self.add(Usage { constants: vec![text.clone()], ..Usage::default() });
            }
            Form::Compare(relations) => _ = self.join(operands, relations.iter().any(is_order)),
            Form::In => _ = self.join(operands, false),
            Form::Call(name) if name == "where" && !operands.is_empty() => {
                let condition = self.leader(operands[0]);
                (condition.is_computed, condition.is_logical) = (true, true);
                return self.join(&operands[1..], false);
            }
            Form::Call(name) if name == "coalesce" => return self.join(operands, false),
            Form::Call(name) if ["min", "max", "clip"].contains(&&**name) => {
                return self.join(operands, true);
            }
            Form::Call(name)
                if ["median", "quantile"].contains(&&**name) && !operands.is_empty() =>
            {
                self.leader(operands[0]).is_computed = true;
                return self.join(&operands[..1], true);
            }
            Form::Call(name) if ["argmin", "argmax"].contains(&&**name) => {
                _ = self.join(operands, true)
            }
            Form::Call(name) if ["count", "count_distinct", "is_empty"].contains(&&**name) => {}
            form => {
                let is_dated = matches!(form, Form::Call(name) if OF_DATES.contains(&&**name));
                operands.iter().for_each(|&operand| self.leader(operand).is_dated |= is_dated);
                let is_logical = match form {
                    Form::Call(name) => ["any", "all"].contains(&&**name),
                    form => matches!(
                        form,
                        Form::Unary(Unary::Not) | Form::Binary(Binary::And | Binary::Or)
                    ),
                };
                operands.iter().for_each(|&operand| self.leader(operand).is_logical |= is_logical);
                if *form == Form::Binary(Binary::Subtract) && has_text {
                    self.join(operands, true);
                }
                operands.iter().for_each(|&operand| self.leader(operand).is_computed = true);
            }
        }
        self.add(Usage { is_computed: true, ..Usage::default() })
    }
}

/// Of each of the [`free_names`].
pub(crate) fn usage(statements: &[Statement]) -> Vec<(String, Usage)> {
    let (mut groups, columns) = (Groups::default(), free_names(statements));
    let mut names = HashMap::new();
    for name in &columns {
        let value = groups.add(Usage::default());
        names.insert(name.as_str(), value);
    }
    for statement in statements {
        let value = groups.value_of(&statement.expr, &names);
        groups.leader(value).is_shown |= statement.is_output();
        names.insert(&statement.name, value);
    }
    columns
        .iter()
        .enumerate()
        .map(|(value, name)| (name.clone(), groups.leader(value).clone()))
        .collect()
}
