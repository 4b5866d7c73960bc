//! What a job needs of columns whose cells could be read in several ways. Columns that it compares get one kind.

use jos::{Column, Field, Type, Usage};

use crate::{Evidence, Misread, Rule, Spelling};

#[derive(Clone, Copy, Default, PartialEq)]
pub enum Kind {
    /// Whatever its cells look like.
    #[default]
    Own,
    Text,
    Moment,
}

#[derive(Clone, Copy, Default)]
pub struct Need {
    pub kind: Kind,
    /// Text must be `text(N)`, not a hash.
    pub keeps_words: bool,
    pub is_shown: bool,
    pub is_ordered: bool,
    /// Text will not do.
    pub is_computed: bool,
}

fn has_only_iso_constants(usage: &Usage) -> bool {
    let constants = Vec::from_iter(usage.constants.iter().map(Some));
    Column::from_texts(Field::new("", Type::Timestamp), &constants).is_ok()
}

pub fn meets_dates(usage: &Usage) -> bool {
    usage.is_dated || !usage.constants.is_empty() && has_only_iso_constants(usage)
}

impl Need {
    /// Of a `group` of columns with this `usage`.
    fn of(usage: &Usage, group: &[&Evidence]) -> Need {
        let is_any =
            |test: fn(Type) -> bool| group.iter().filter_map(|column| column.firm_type()).any(test);
        let open = || group.iter().filter(|column| column.firm_type().is_none());
        let has_text = is_any(|ty| matches!(ty, Type::Text | Type::Words(_) | Type::Category(_)));
        let is_computed =
            usage.is_computed || is_any(|ty| ty.is_number() || matches!(ty, Type::Bits(_)));
        let (has_constants, looks_dated) =
            (!usage.constants.is_empty(), open().any(|column| column.text.is_mostly_dates()));

        // Where text would do as well, dates must leave no doubt.
        let are_all_dates = |column: &&Evidence| {
            let moments = &column.text.moments;
            column.text.values() == moments.all.count && (has_constants || moments.are_plain())
        };
        let wants_dates = usage.is_dated
            || is_any(|ty| matches!(ty, Type::Date | Type::Timestamp))
            || usage.is_ordered && meets_dates(usage)
            || looks_dated && (usage.is_ordered || is_computed)
            || looks_dated && has_only_iso_constants(usage) && open().all(are_all_dates);
        let is_text = |column: &&Evidence| {
            column.text.is_text() || group.len() > 1 && column.is_strings() && !usage.is_ordered
        };
        let kind = if wants_dates && !has_text {
            Kind::Moment
        } else if has_text
            || has_constants
            || !is_computed && group.len() > 1 && open().any(is_text)
        {
            Kind::Text
        } else {
            Kind::Own
        };
        let can_keep_words = !is_any(|ty| ty == Type::Text)
            && open().all(|column| column.text.words_type().is_some());
        let wants_words =
            usage.is_shown || usage.is_ordered || is_any(|ty| matches!(ty, Type::Words(_)));
        Need {
            kind,
            keeps_words: wants_words && can_keep_words,
            is_shown: usage.is_shown,
            is_ordered: usage.is_ordered,
            is_computed,
        }
    }
}

/// The rule for each of `columns`, which are all that a job reads, of all its tables.
pub fn settle(columns: &[&Evidence], spelling: &Spelling) -> Vec<Result<Rule, Misread>> {
    let need = |usage: &Usage| {
        let is_of_group = |other: &&Evidence| {
            other.wanted.usage.as_ref().is_some_and(|other| other.group == usage.group)
        };
        Need::of(usage, &Vec::from_iter(columns.iter().copied().filter(is_of_group)))
    };
    let rule = |column: &&Evidence| {
        column.decide(column.wanted.usage.as_ref().map(need).unwrap_or_default(), spelling)
    };
    columns.iter().map(rule).collect()
}
