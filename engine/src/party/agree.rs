//! What comes before any data moves: the parties compare their offers, and then their plans.

use std::collections::VecDeque;

use zeroize::Zeroizing;

use super::custody::Release;
use super::offer::{self, Offer};
use super::session::pair_seed;
use super::{Holding, Server, Source, Work};
use crate::bytes::{Reader, put_list, put_text};
use crate::run::{Agreement, Inputs, Needs, Seed, Stock, random_bytes};
use crate::share::{Destination, Header};
use crate::{Error, Field, Half, Job, Result, Role, Schema};

const PRECEDENTS: usize = 256;

/// The [`offer::gist`]s of the latest jobs for which all three had the same plan. Planning depends on
/// nothing else, so such a job needs no second comparison.
#[derive(Default)]
pub(super) struct Precedents(VecDeque<[u8; 32]>);

/// What a party has once the three offers fit together.
pub(super) struct Meeting {
    /// Those of the EVH, the KH and the helper.
    pub offers: [Offer; 3],
    pub holding: Holding,
    pub destination: Option<Destination>,
    /// The one that it shares with each peer.
    pub seeds: [Seed; 2],
}

/// What a party has ready before it hears from the others.
struct Prepared {
    offer: Offer,
    holding: Holding,
    destination: Option<Destination>,
    /// Its part of the seed that it shares with each peer.
    seeds: [Seed; 2],
}

impl Server {
    /// Sends each peer what `write` makes of `own`, and returns that with what `read` makes of theirs.
    /// If any of the three has an error instead, all three fail with it.
    pub(crate) fn confer<O, T>(
        &mut self,
        own: Result<O>,
        write: impl Fn(&O, usize, &mut Vec<u8>),
        read: impl Fn(Role, &mut Reader) -> Option<T>,
    ) -> Result<(O, [T; 2])> {
        let messages = [0, 1].map(|side| match &own {
            Err(error) => refusal(&error.to_string()),
            Ok(own) => {
                let mut message = Zeroizing::new(vec![0]);
                write(own, side, &mut message);
                message
            }
        });
        let answers = self.mesh.exchange(messages);
        let (own, answers, peers) = (own?, answers?, self.mesh.role.peers());
        let [first, second] = [0, 1].map(|side| {
            let (mut bytes, peer) = (Reader(&answers[side]), peers[side]);
            let answer = match bytes.flag() {
                Some(true) => bytes.text().map(|reason| {
                    Err(Error::input(format!("{peer} cannot run the job: {reason}")))
                }),
                _ => read(peer, &mut bytes).filter(|_| bytes.0.is_empty()).map(Ok),
            };
            answer.unwrap_or_else(|| Err(self.mesh.give_up_on_nonsense(peer)))
        });
        Ok((own, [first?, second?]))
    }

    pub(super) fn meet(&mut self, work: &Work) -> Result<Meeting> {
        let (role, own) = (self.mesh.role, self.prepare(work));
        let write = |Prepared { offer, seeds, .. }: &Prepared, side: usize, out: &mut Vec<u8>| {
            offer.encode(out);
            out.extend(*seeds[side].0);
        };
        let read = |_, bytes: &mut Reader| Some((Offer::decode(bytes)?, read_seed(bytes)?));
        let (Prepared { offer, holding, destination, seeds }, [next, previous]) =
            self.confer(own, write, read)?;
        let seeds = [pair_seed(&seeds[0], &next.1), pair_seed(&previous.1, &seeds[1])];
        let mut offers = [offer, next.0, previous.0];
        offers.rotate_right(role as usize);
        offer::compare(&offers)?;
        Ok(Meeting { offers, holding, destination, seeds })
    }

    /// The plan that all three have.
    pub(super) fn agree<'a>(
        &mut self,
        work: &Work,
        offers: &'a [Offer; 3],
    ) -> Result<Agreement<'a>> {
        let (role, gist, planned) = (self.mesh.role, offer::gist(offers), self.plan(work, offers));
        if self.precedents.0.contains(&gist) {
            return planned.map_err(|error| self.mesh.give_up(error));
        }
        let write =
            |agreement: &Agreement, _, out: &mut Vec<u8>| out.extend(agreement.plan.digest());
        let (agreement, theirs) = self.confer(planned, write, |_, bytes| bytes.array::<32>())?;
        if let Some(side) = theirs.iter().position(|digest| *digest != agreement.plan.digest()) {
            return Err(Error::input(format!(
                "{} and {role} planned the job differently: install the same jos on all three",
                role.peers()[side]
            )));
        }
        self.precedents.0.push_front(gist);
        self.precedents.0.truncate(PRECEDENTS);
        Ok(agreement)
    }

    /// What this party and each peer have kept of what a job `needs`.
    pub(super) fn compare_stocks(&mut self, needs: &Needs) -> Result<[Stock; 3]> {
        let write = |stock: &Stock, _, out: &mut Vec<u8>| {
            put_list(out, stock.as_deref().unwrap_or(&[]), |out, run| {
                put_list(out, run.as_slice(), |out, run| out.extend(run))
            })
        };
        let read = |_, bytes: &mut Reader| {
            let runs = bytes.list(|bytes| Some(bytes.list(Reader::array)?.first().copied()))?;
            [0, needs.len()]
                .contains(&runs.len())
                .then(|| Some(runs).filter(|runs| !runs.is_empty()))
        };
        let (own, [first, second]) = self.confer(Ok(self.shelf.stock(needs)), write, read)?;
        Ok([own, first, second])
    }

    /// The KH gives the helper the seeds that its programs load, and no others. The helper returns them.
    pub(super) fn hand_over_seeds(
        &mut self,
        agreement: &Agreement,
        holding: &Holding,
    ) -> Result<Vec<Seed>> {
        let count = agreement.helper_places().count();
        match self.mesh.role {
            Role::Kh if count > 0 => {
                let mut message = Zeroizing::new(Vec::with_capacity(16 * count));
                message.extend(
                    agreement.seeds_for_helper(&holding.tables).iter().flat_map(|seed| *seed.0),
                );
                self.mesh.tell(Role::Helper, message).map(|()| Vec::new())
            }
            Role::Helper if count > 0 => {
                let message = self.mesh.hear(Role::Kh)?;
                let mut bytes = Reader(&message);
                let seeds: Option<_> = (0..count).map(|_| read_seed(&mut bytes)).collect();
                seeds.ok_or_else(|| self.mesh.give_up_on_nonsense(Role::Kh))
            }
            _ => Ok(Vec::new()),
        }
    }

    fn prepare(&mut self, work: &Work) -> Result<Prepared> {
        let mut holding = work.holding(self.mesh.role)?;
        let headers = |halves: &[Half]| halves.iter().map(|half| half.header.clone()).collect();
        let (description, options, schema_tag) = match &work.source {
            Source::Compiled(job) => (job.description.clone(), &job.options, job.schema_tag),
            Source::Expressions(expressions, options) => (expressions.clone(), options, [0; 16]),
            Source::Query(query, options) => (query.description(), options, [0; 16]),
        };
        let Release { seal, recipient } = match &self.custody {
            Some(custody) => custody.admit(&mut holding, &description, work.recipient)?,
            None => Release::default(),
        };
        let offer = Offer {
            recipient,
            description,
            precision: options.precision,
            exact: options.exact,
            favor: options.favor,
            max_rows: options.max_rows,
            tables: headers(&holding.tables),
            names: holding.names.clone(),
            window: holding.window.clone(),
            has_other: holding.has_other,
            // The helper has not heard of the tables yet.
            is_other_recurring: match self.mesh.role {
                Role::Helper => self.shelf.limit() > 0,
                _ => self.shelf.recognizes(holding.inputs([0; 16]).other()),
            },
            extent: holding.extent,
            parts: headers(&holding.parts),
            folded_rows: holding.folded_rows,
            round_trip_micros: self.round_trip.as_micros().try_into().unwrap_or(u32::MAX),
            schema_tag,
            nonce: random_bytes()?,
        };
        let destination = (self.mesh.role != Role::Helper)
            .then(|| Destination::new(work.output.as_deref(), self.spare.take(), seal))
            .transpose()?;
        let seeds = [Seed::random()?, Seed::random()?];
        #[cfg(test)]
        let seeds = crate::run::ledger::Blunder::perhaps_one_for_both(seeds);
        Ok(Prepared { offer, holding, destination, seeds })
    }

    fn plan<'a>(&mut self, work: &Work, offers: &'a [Offer; 3]) -> Result<Agreement<'a>> {
        let round_trip = offer::round_trip(offers);
        let Offer { tables, names, window, has_other, extent, parts, folded_rows, .. } =
            &offers[Role::Kh as usize];
        let result_identity = *Seed::derived(&offers.each_ref().map(|offer| &offer.nonce[..])).0;
        let inputs = Inputs {
            tables: tables.iter().collect(),
            names,
            window: window.clone(),
            has_other: *has_other,
            is_other_recurring: offers.iter().all(|offer| offer.is_other_recurring),
            extent: *extent,
            parts: parts.iter().collect(),
            result_identity,
        };
        let cached: std::sync::Arc<Job>;
        let job = match &work.source {
            Source::Compiled(job) => *job,
            Source::Query(query, options) => {
                let tables = Vec::from_iter(
                    names.iter().zip(tables).map(|(name, header)| Schema::of_header(name, header)),
                );
                cached = self.mesh.meanwhile(|| Job::sql(query, &tables, options))?.into();
                &cached
            }
            Source::Expressions(expressions, options) => {
                let mut schema: Vec<Field> =
                    tables[inputs.joined()].iter().flat_map(Header::fields).collect();
                schema.extend(
                    inputs.other().into_iter().flat_map(Header::fields).map(Field::of_other),
                );
                cached = match self.jobs.find(expressions, &schema, options, *folded_rows) {
                    Some(job) => job,
                    None => {
                        let jobs = &self.jobs;
                        self.mesh.meanwhile(|| {
                            jobs.compile(expressions, &schema, options, *folded_rows)
                        })?
                    }
                };
                &cached
            }
        };
        // A job that has run before needs no thread to keep up the signs of life.
        job.agree_at_once(inputs.clone(), round_trip).unwrap_or_else(|| {
            self.mesh.meanwhile(|| {
                job.agree(inputs, Some(round_trip)).inspect(|agreement| _ = agreement.plan.digest())
            })
        })
    }
}

fn read_seed(bytes: &mut Reader) -> Option<Seed> {
    Some(Seed(bytes.array()?.into()))
}

pub(super) fn refusal(reason: &str) -> Zeroizing<Vec<u8>> {
    let mut message = vec![1];
    put_text(&mut message, reason);
    message.into()
}
