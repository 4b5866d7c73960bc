//! Which side of a join is unique, in which order tables are joined, and which rows each kind of join keeps.

use super::Lowering;
use super::facts::{Facts, Trust};
use super::pairing::{Paired, Side};
use super::relation::{Neighbours, Relation};
use super::terms::Way;
use crate::plan::table::Route;
use crate::plan::value::Data;
use crate::sql::tree::{Id, Left, Wanted};
use crate::{Error, Result};

/// The equalities that two relations are joined by.
#[derive(Default)]
struct Link {
    conditions: Vec<Id>,
    /// Those of the first, which is the unique one, and of the second.
    keys: [Vec<Id>; 2],
}

impl Link {
    fn without(&self, at: usize) -> Link {
        let [conditions, first, second] = [&self.conditions, &self.keys[0], &self.keys[1]]
            .map(|terms| [&terms[..at], &terms[at + 1..]].concat());
        Link { conditions, keys: [first, second] }
    }
}

impl Lowering<'_> {
    fn link(&self, sides: [&Relation; 2], conditions: &[Id]) -> Link {
        let (columns, mut link) = (sides.map(|side| self.columns(side)), Link::default());
        for &condition in conditions {
            if let Some(keys) = self.tree.equality(condition, columns) {
                link.conditions.push(condition);
                link.keys.iter_mut().zip(keys).for_each(|(all, key)| all.push(key));
            }
        }
        link
    }

    /// The fewest equalities that each row of the second meets with at most one of the first.
    fn unique_link(&self, sides: [&Relation; 2], conditions: &[Id]) -> Option<(Link, Trust)> {
        if sides[0].most <= 1 {
            return Some((Link::default(), Trust::Proven));
        }
        let (mut link, facts) = (self.link(sides, conditions), &sides[0].facts);
        let trust = facts.uniqueness(self.tree, &link.keys[0])?;
        for at in (0..link.conditions.len()).rev() {
            let fewer = link.without(at);
            if !fewer.conditions.is_empty()
                && facts.uniqueness(self.tree, &fewer.keys[0]) == Some(trust)
            {
                link = fewer;
            }
        }
        Some((link, trust))
    }

    fn no_unique_side(&self, link: &Link, place: &str) -> Error {
        Error::input(match link.conditions.is_empty() {
            true => format!(
                "a join without equal keys, as in the query{place}, is not supported: tie its tables by `=`, or match all pairs with `--against`"
            ),
            false => format!(
                "a join in which neither side's key is unique, as by `{}`{place}, is not supported: group one side by its key first, or use IN or EXISTS. \
                 On three servers, a key counts as unique only if its table was encrypted with --unique",
                self.listed(link.conditions.iter().copied(), " AND ")
            ),
        })
    }

    fn pair(
        &mut self,
        sides: [&Relation; 2],
        link: &Link,
        trust: Trust,
        conditions: [Vec<Id>; 2],
    ) -> Result<Paired> {
        let (key, by) = (
            self.listed(link.keys[0].iter().copied(), ","),
            self.listed(link.conditions.iter().copied(), " AND "),
        );
        let complaint = match trust {
            Trust::Proven => None,
            Trust::Claimed => Some(format!(
                "a subquery stands for one value, and has several rows for one `{key}`: give it an aggregate, such as `min`"
            )),
            _ => Some(format!(
                "the key `{key}` was declared unique, and has a value twice, so the join by `{by}` has no answer: remove the duplicates, or group that table by its key in the query"
            )),
        };
        let side = |at: usize| Side {
            relation: sides[at].clone(),
            keys: link.keys[at].clone(),
            conditions: conditions[at].clone(),
        };
        self.paired([side(0), side(1)], complaint)
    }

    /// The smallest join that is possible comes first, so large tables are sorted seldom.
    pub fn join(
        &mut self,
        mut parts: Vec<Relation>,
        mut conditions: Vec<Id>,
        place: &str,
    ) -> Result<Relation> {
        loop {
            for part in &mut parts {
                let own =
                    Vec::from_iter(conditions.extract_if(.., |term| {
                        self.tree[*term].columns.is_subset(self.columns(part))
                    }));
                *part = self.filtered(std::mem::take(part), &own)?;
            }
            if parts.len() == 1 {
                return Ok(parts.remove(0));
            }
            let pairs = || {
                (0..parts.len())
                    .flat_map(|a| (0..parts.len()).filter(move |&b| b != a).map(move |b| [a, b]))
            };
            let possible = pairs().filter_map(|at| {
                Some((at, self.unique_link(at.map(|at| &parts[at]), &conditions)?))
            });
            let Some((at, (link, trust))) = possible.min_by_key(|&([a, b], (_, trust))| {
                (parts[a].most + parts[b].most, trust, parts[a].most)
            }) else {
                let links = pairs().map(|at| self.link(at.map(|at| &parts[at]), &conditions));
                return Err(self.no_unique_side(
                    &links.max_by_key(|link| link.conditions.len()).unwrap_or_default(),
                    place,
                ));
            };
            conditions.retain(|term| !link.conditions.contains(term));
            parts[at[1]] = self.inner_join(at.map(|at| &parts[at]), &link, trust)?;
            parts.remove(at[0]);
        }
    }

    /// Each row of `other` with the columns of the only row of `single`, and whether that is there.
    fn beside(
        &mut self,
        single: &Relation,
        other: &Relation,
    ) -> (Relation, Option<crate::protocol::Secret>) {
        let (way, there) = self.broadcast(&mut single.clone());
        let frame = self.frame(vec![way, self.way(other, Route::same())]);
        (Relation { frame, is_total: single.is_total && other.is_total, ..other.clone() }, there)
    }

    fn inner_join(
        &mut self,
        sides @ [unique, other]: [&Relation; 2],
        link: &Link,
        trust: Trust,
    ) -> Result<Relation> {
        let lines = sides.map(|side| side.line.clone()).into();
        if link.conditions.is_empty() {
            let (joined, there) = self.beside(unique, other);
            let joined = Relation {
                there: self.p.ints.cx.all_of([there, other.there]),
                is_packed: false,
                ..joined
            };
            return Ok(self.described(joined, "join with one row".into(), lines));
        }
        let Paired { relation, is_first, is_matched, continues, .. } =
            self.pair(sides, link, trust, Default::default())?;
        let (is_second, mut facts) = (self.p.ints.cx.not(is_first), other.facts.clone());
        if other.facts.uniqueness(self.tree, &link.keys[1]).is_some() {
            facts.unique.extend(
                unique
                    .facts
                    .unique
                    .iter()
                    .map(|(key, trust)| (key.clone(), Trust::Declared.max(*trust))),
            );
        }
        let equalities = link.keys[0]
            .iter()
            .zip(&link.keys[1])
            .flat_map(|(&a, &b)| [[vec![a], vec![b]], [vec![b], vec![a]]]);
        facts.dependencies.extend(equalities);
        self.add_unique_side(&mut facts, unique, &link.keys[0]);
        let runs = Some(Neighbours {
            keys: link.keys[0].clone(),
            continues,
            is_live: Some(is_matched),
            most: unique.most,
        });
        let joined = Relation {
            there: Some(self.p.ints.cx.mul(is_second, is_matched)),
            most: other.most,
            facts,
            runs,
            ..relation
        };
        let label = format!("join on {}", self.listed(link.conditions.iter().copied(), " AND "));
        Ok(self.described(joined, label, lines))
    }

    /// What holds where each row has the columns of the one row of `unique` with its `keys`.
    fn add_unique_side(&self, facts: &mut Facts, unique: &Relation, keys: &[Id]) {
        facts.dependencies.push([keys.to_vec(), self.columns(unique).iter().copied().collect()]);
        facts.dependencies.extend_from_slice(&unique.facts.dependencies);
        facts
            .bounds
            .extend(unique.facts.bounds.iter().cloned().chain([(keys.to_vec(), unique.most)]));
    }

    pub fn left_join(&mut self, join: &Left) -> Result<Relation> {
        let (left, mut right) = (self.build(join.left, false)?, self.build(join.right, false)?);
        let mut rest = join.conditions.clone();
        let [of_right, of_left] = [&right, &left].map(|side| {
            Vec::from_iter(
                rest.extract_if(.., |term| self.tree[*term].columns.is_subset(self.columns(side))),
            )
        });
        right.facts.narrow(self.tree, &of_right);
        let all = self.link([&right, &left], &rest);
        // Whether a key occurs at all does not depend on how often.
        let is_search = join.mark().is_some() && all.conditions.len() == rest.len();
        let by_right = if is_search {
            Some((self.link([&right, &left], &rest), Trust::Proven))
        } else {
            // The join checks what a scalar subquery claims.
            let claimed = (join.wanted == Wanted::One && !all.conditions.is_empty())
                .then(|| (self.link([&right, &left], &rest), Trust::Claimed));
            self.unique_link([&right, &left], &rest).or(claimed)
        };
        let by_left = left
            .facts
            .uniqueness(self.tree, &all.keys[1])
            .or((left.most <= 1).then_some(Trust::Proven))
            .filter(|_| join.wanted != Wanted::One);
        let (mut joined, is_matched) = match (by_right, by_left) {
            (Some((link, _)), _) if link.conditions.is_empty() && !is_search => {
                let (joined, there) = self.beside(&right, &left);
                let mut pairs =
                    Relation { there: self.p.ints.cx.all_of([there, left.there]), ..joined };
                let is_matched = self.passing(&mut pairs, &join.conditions)?;
                (Relation { there: left.there, ..pairs }, is_matched)
            }
            (Some((link, trust)), by_left)
                if by_left.is_none_or(|other| trust <= other.max(Trust::Declared)) =>
            {
                let paired = self.pair([&right, &left], &link, trust, [of_right, of_left])?;
                rest.retain(|term| !link.conditions.contains(term));
                let there = paired.was_there[1];
                let mut pairs = Relation {
                    there: Some(self.p.ints.cx.mul(there, paired.is_matched)),
                    ..paired.relation
                };
                let is_matched = self.passing(&mut pairs, &rest)?;
                (
                    Relation {
                        there: Some(there),
                        most: left.most,
                        facts: left.facts.clone(),
                        ..pairs
                    },
                    is_matched,
                )
            }
            (_, Some(trust)) => {
                let link = self.link([&left, &right], &rest);
                rest.retain(|term| !link.conditions.contains(term));
                let paired = self.pair([&left, &right], &link, trust, [of_left, of_right])?;
                self.with_unique_left(
                    paired,
                    [&left, &right],
                    &link.keys[0],
                    &rest,
                    join.mark().is_some(),
                )?
            }
            _ => return Err(self.no_unique_side(&all, &join.place)),
        };
        let is_matched = is_matched.unwrap_or_else(|| self.p.ints.cx.bit(true));
        let way = |side: &Relation, only_where| Way {
            frame: joined.frame,
            only_where,
            ..self.way(side, Route::same())
        };
        let ways = [way(&left, None)]
            .into_iter()
            .chain(join.mark().is_none().then(|| way(&right, Some(is_matched))));
        joined.frame = self.frame(ways.collect());
        if let Some(mark) = join.mark() {
            self.frames[joined.frame].columns.insert(mark);
            self.frames[joined.frame].known.insert(mark, Data::exact_bool(is_matched).into());
        }
        let kind = if join.mark().is_some() { "search" } else { "left join" };
        let label = format!("{kind} on {}", self.listed(join.conditions.iter().copied(), " AND "));
        Ok(self.described(joined, label, vec![left.line, right.line]))
    }

    /// The pairs that meet the `conditions`, and the left rows without one; and which rows have a match. If only that
    /// `is_marked`, the left rows alone.
    fn with_unique_left(
        &mut self,
        paired: Paired,
        [left, right]: [&Relation; 2],
        keys: &[Id],
        conditions: &[Id],
        is_marked: bool,
    ) -> Result<(Relation, Option<crate::protocol::Secret>)> {
        let there = Some(self.p.ints.cx.mul(paired.was_there[1], paired.is_matched));
        let mut pairs = Relation { there, ..paired.relation.clone() };
        let is_pair = self.passing(&mut pairs, conditions)?.expect("not all rows are pairs");
        let has_pair = match conditions {
            [] => {
                let goes_on = Route::up(self.p, pairs.rows).secret(self.p, paired.continues);
                self.p.ints.cx.mul(goes_on, paired.is_matched)
            }
            _ => self.any_later(&paired, is_pair),
        };
        if is_marked {
            return Ok((
                Relation {
                    there: Some(paired.was_there[0]),
                    most: left.most,
                    facts: left.facts.clone(),
                    ..pairs
                },
                Some(has_pair),
            ));
        }
        let (cx, most) = (&mut self.p.ints.cx, pairs.rows.min(left.most + right.most));
        let has_none = cx.not(has_pair);
        let is_alone = cx.mul(paired.was_there[0], has_none);
        let mut joined = Relation { there: Some(cx.add(is_pair, is_alone)), most, ..pairs };
        if paired.has_all_keys {
            self.add_unique_side(&mut joined.facts, left, keys);
            joined.runs = Some(Neighbours {
                keys: keys.to_vec(),
                continues: paired.continues,
                is_live: Some(paired.is_matched),
                most: left.most,
            });
        }
        Ok((joined, Some(is_pair)))
    }
}
