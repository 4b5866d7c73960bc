//! What is known of the keys of a relation, in the rows that are there.

use std::collections::BTreeSet;

use crate::sql::tree::{Id, Tree};

/// Why a key counts as unique, from the best reason on.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Trust {
    Proven,
    Declared,
    /// Each of several stacked tables declares it, and they may overlap.
    DeclaredApart,
    /// The query takes it for granted.
    Claimed,
}

#[derive(Clone, Default)]
pub struct Facts {
    pub unique: Vec<(Vec<Id>, Trust)>,
    /// Rows that agree in the first terms agree in the second. None of these rests on a declaration that no join checks.
    pub dependencies: Vec<[Vec<Id>; 2]>,
    /// Terms, and the most values that they have together.
    pub bounds: Vec<(Vec<Id>, u64)>,
}

impl Facts {
    /// Whether rows that agree in `given` agree in `terms`.
    pub fn determines(&self, tree: &Tree, given: &[Id], terms: &[Id]) -> bool {
        let mut known = BTreeSet::from_iter(given.iter().copied());
        let has = |known: &BTreeSet<Id>, terms: &[Id]| {
            terms.iter().all(|term| known.contains(term) || tree[*term].columns.is_subset(known))
        };
        while let Some([_, more]) = self
            .dependencies
            .iter()
            .find(|[from, to]| has(&known, from) && !to.iter().all(|term| known.contains(term)))
        {
            known.extend(more);
        }
        has(&known, terms)
    }

    pub fn uniqueness(&self, tree: &Tree, key: &[Id]) -> Option<Trust> {
        self.unique
            .iter()
            .filter(|(unique, _)| self.determines(tree, key, unique))
            .map(|unique| unique.1)
            .min()
    }

    /// Of the rows that meet `conditions`: a key is unique without the columns that those fix.
    pub fn narrow(&mut self, tree: &Tree, conditions: &[Id]) {
        let fixed =
            Vec::from_iter(conditions.iter().filter_map(|&condition| tree.fixed_by(condition)));
        for (key, _) in
            self.unique.iter_mut().filter(|(key, _)| key.iter().any(|term| !fixed.contains(term)))
        {
            key.retain(|term| !fixed.contains(term));
        }
    }

    pub fn most_values(&self, tree: &Tree, terms: &[Id]) -> u64 {
        let bounds =
            self.bounds.iter().filter(|(bounded, _)| self.determines(tree, bounded, terms));
        bounds.map(|bound| bound.1).fold(u64::MAX, u64::min)
    }

    /// The same of new columns, each of which is a copy of a term.
    pub fn renamed(&self, tree: &Tree, copies: &[[Id; 2]]) -> Facts {
        let copy = |term: &Id| {
            let is_alike = |old: &Id| {
                self.determines(tree, &[*old], &[*term]) && self.determines(tree, &[*term], &[*old])
            };
            copies
                .iter()
                .find(|[_, old]| old == term)
                .or_else(|| copies.iter().find(|[_, old]| is_alike(old)))
                .map(|copy| copy[0])
        };
        let copied = |terms: &[Id]| terms.iter().map(copy).collect::<Option<Vec<Id>>>();
        let following = |terms: &[Id]| {
            Vec::from_iter(
                copies
                    .iter()
                    .filter(|[_, old]| self.determines(tree, terms, &[*old]))
                    .map(|copy| copy[0]),
            )
        };
        Facts {
            unique: self
                .unique
                .iter()
                .filter_map(|(key, trust)| Some((copied(key)?, *trust)))
                .collect(),
            dependencies: self
                .dependencies
                .iter()
                .filter_map(|[from, _]| Some([copied(from)?, following(from)]))
                .collect(),
            bounds: self.bounds.iter().map(|(terms, most)| (following(terms), *most)).collect(),
        }
    }
}
