//! `ORDER BY` and `LIMIT`.

use super::Lowering;
use super::relation::Relation;
use crate::Result;
use crate::error::refuse;
use crate::plan::table::{Direction, Route, Ties, order_bits, shuffle, sorted};
use crate::plan::text::Text;
use crate::plan::value::Data;
use crate::protocol::Secret;
use crate::sql::tree::{Id, Order};

impl Lowering<'_> {
    /// Bits, lowest first, that put the rows in the order of `keys`. Unless that `is_shown`, any order of a key will do.
    pub fn key_bits(
        &mut self,
        relation: &mut Relation,
        keys: &[(Id, Direction)],
        is_shown: bool,
    ) -> Result<Vec<Secret>> {
        let mut bits = Vec::new();
        for &(key, direction) in keys.iter().rev() {
            let (value, text) = (self.deciding(relation, key)?, &self.tree[key].text);
            match &value.data {
                Data::Text(Text::Hash(_)) if is_shown => {
                    refuse!(
                        "`{text}` needs an order, and `text` is a hash, which has none: declare the column as text(N) or a category"
                    )
                }
                Data::Number(key) if !key.is_exact() => {
                    self.p.note_use(key);
                    self.p.notes.doubt = Some(
                        "is an approximate key, so equal values can part, and close ones swap or merge: use a `round` of it",
                    );
                }
                _ => {}
            }
            bits.extend(order_bits(self.p, &value, direction));
            self.p.report(text)?;
        }
        Ok(bits)
    }

    /// In an order that tells nothing.
    pub fn shuffled(&mut self, relation: Relation) -> Result<Relation> {
        let relation = self.tight(relation);
        self.p.check_held_rows(relation.rows)?;
        let (route, rows) = (shuffle(self.p, relation.rows), relation.rows);
        Ok(Relation { is_packed: relation.there.is_none(), ..self.moved(relation, route, rows) })
    }

    pub fn order(&mut self, order: &Order, minds_order: bool) -> Result<Relation> {
        let mut relation = self.build(order.input, order.keys.is_empty())?;
        let Order { keys, kept, .. } = order;
        if !minds_order && *kept == (0..u64::MAX) {
            return Ok(relation);
        }
        let input = std::mem::take(&mut relation.line);
        let mut label = match keys.is_empty() {
            true => "any rows".to_owned(),
            false => format!("order by {}", self.listed(keys.iter().map(|key| key.0), ", ")),
        };
        if relation.rows <= 1 || relation.is_sorted && (order.follows_groups || keys.is_empty()) {
            relation = self.packed(relation);
            label += ", with no sort";
        } else if keys.is_empty() {
            relation = self.shuffled(relation)?;
            relation = self.packed(relation);
        } else {
            relation = self.tight(relation);
            let (mut bits, rows) =
                (self.key_bits(&mut relation, keys, true)?, relation.most.min(kept.end));
            bits.extend(relation.there.map(|there| self.p.ints.cx.not(there)));
            self.p.check_held_rows(relation.rows)?;
            let route = sorted(self.p, relation.rows, &bits, Ties::Random, rows);
            relation = self.moved(relation, route, rows);
        }
        let end = relation.rows.min(kept.end);
        if kept.start > 0 || end < relation.rows {
            let start = kept.start.min(end);
            let route = Route::up_by(self.p, end, start);
            relation = self.moved(relation, route, end - start);
            label += &format!(", rows {} to {end}", start + 1);
        } else if kept.end < u64::MAX {
            label += &format!(", the first {}", kept.end);
        }
        Ok(self.described(
            Relation { is_packed: true, is_sorted: true, ..relation },
            label,
            vec![input],
        ))
    }
}
