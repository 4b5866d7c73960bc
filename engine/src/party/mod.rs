//! One party on a network: agreeing on a job with the other two, then running it.

mod connector;
mod offer;
mod work;

use std::collections::VecDeque;
use std::fmt;
use std::sync::Arc;
use std::time::{Duration, Instant};

use jos_kernels::Simd;
use zeroize::Zeroizing;

use crate::bytes::{Reader, put_text};
use crate::net::{Mesh, run_on_network, window};
use crate::run::{
    Agreement, Ends, Inputs, Machine, Pass, Runner, Seat, Seed, Stream, Table, Task, random_bytes,
};
use crate::share::{Destination, Header};
use crate::{Error, Field, Half, Job, Result, Role, Stats};
pub use connector::Connector;
use offer::Offer;
pub use work::Work;
pub(crate) use work::{Holding, Portion, Source};

/// Jobs that stay compiled, for a back end that sees the same few again and again.
const CACHED_JOBS: usize = 16;

/// One of the three parties. It keeps its connections, and runs job after job.
///
/// All three must run the same jobs in the same order. After an [`ErrorKind::Input`](crate::ErrorKind)
/// that stopped a job before it began, they are ready for the next; after any other they must connect again.
pub struct Party {
    pub(crate) mesh: Mesh,
    pub(crate) simd: Simd,
    /// An old result whose memory the next one takes over.
    pub(crate) spare: Option<Half>,
    round_trip: Duration,
    compiled: VecDeque<(Vec<Field>, Arc<Job>)>,
    stats: Stats,
    warnings: Vec<String>,
}

/// What a party has ready before it hears from the others.
struct Prepared {
    offer: Offer,
    holding: Holding,
    destination: Option<Destination>,
    /// Its part of the seed that it shares with each peer.
    seeds: [Seed; 2],
}

/// The party's side of a network, during one job.
struct Session<'a> {
    party: &'a mut Party,
    /// For each peer, a seed that both drew a part of.
    seeds: [Seed; 2],
    passes: u64,
    round_trip: Duration,
}

impl Runner for Session<'_> {
    fn run(&mut self, pass: &Pass, ends: &[Ends]) -> Result<()> {
        self.passes += 1;
        let streams = self
            .seeds
            .each_ref()
            .map(|seed| Stream::new(&Seed::derived(&[&seed.0[..], &self.passes.to_le_bytes()])));
        let Party { mesh, simd, stats, .. } = &mut *self.party;
        let task = Task {
            machine: Machine::new(&pass.stage.programs[mesh.role as usize], streams, *simd),
            feed: ends[0].0,
            sink: ends[0].1,
        };
        let window =
            window(&pass.stage.programs, pass.chunk_blocks, pass.input_lines, self.round_trip);
        *stats = stats.then(&run_on_network(mesh, &task, pass.blocks, pass.chunk_blocks, window)?);
        Ok(())
    }
}

impl Party {
    pub(crate) fn on(mut mesh: Mesh, simd: Simd) -> Result<Party> {
        // Two exchanges in a row take one round trip. The first pair also waits for the slowest party.
        let mut round_trip = Duration::MAX;
        for _ in 0..4 {
            let started = Instant::now();
            mesh.barrier().and_then(|()| mesh.barrier())?;
            round_trip = round_trip.min(started.elapsed());
        }
        Ok(Party {
            mesh,
            simd,
            spare: None,
            round_trip,
            compiled: VecDeque::new(),
            stats: Stats::default(),
            warnings: Vec::new(),
        })
    }

    /// Which of the three this is.
    pub fn role(&self) -> Role {
        self.mesh.role
    }

    /// What the latest job cost this party: its own frames only.
    pub fn stats(&self) -> Stats {
        self.stats
    }

    /// The [`Job::warnings`] of the latest job.
    pub fn warnings(&self) -> &[String] {
        &self.warnings
    }

    /// Answers the peers' next job with a refusal, so that they stop at once and can tell why.
    pub fn decline(&mut self, reason: &str) -> Result<()> {
        self.mesh.begin()?;
        self.mesh.exchange([(); 2].map(|()| refusal(reason))).map(drop)
    }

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
        let (own, answers, peers) = (own?, answers?, self.role().peers());
        let [first, second] = [0, 1].map(|side| {
            let (mut bytes, peer) = (Reader(&answers[side]), peers[side]);
            let answer = match bytes.flag() {
                Some(true) => bytes.text().map(|reason| {
                    Err(Error::input(format!("{peer} cannot run the job: {reason}")))
                }),
                _ => read(peer, &mut bytes).filter(|_| bytes.0.is_empty()).map(Ok),
            };
            answer.unwrap_or_else(|| {
                Err(self
                    .mesh
                    .give_up(Error::run(format!("{peer} sent a message that makes no sense"))))
            })
        });
        Ok((own, [first?, second?]))
    }

    /// Runs one job with the two peers. Before any data moves, the three check that they have the same
    /// job and matching inputs, and draw fresh seeds.
    ///
    /// Returns this party's half of the result, or `None` for the helper.
    pub fn run(&mut self, work: &Work) -> Result<Option<Half>> {
        self.mesh.begin()?;
        let (role, own) = (self.role(), self.prepare(work));
        let (Prepared { offer: own, holding, destination, seeds: own_parts }, theirs) = self
            .confer(
                own,
                |Prepared { offer, seeds, .. }, side, out| {
                    offer.encode(out);
                    out.extend(*seeds[side].0);
                },
                |_, bytes| Some((Offer::decode(bytes)?, Seed(bytes.array()?.into()))),
            )?;
        let offers = Role::ALL
            .map(|of| if of == role { own.clone() } else { theirs[role.side_of(of)].0.clone() });
        offer::compare(&offers)?;
        let seeds = [0, 1].map(|side| {
            let (own, theirs) = (&own_parts[side].0[..], &theirs[side].1.0[..]);
            Seed::derived(&if side == 0 { [own, theirs] } else { [theirs, own] })
        });

        let round_trip = Duration::from_micros(
            offers.iter().map(|offer| offer.round_trip_micros).max().unwrap_or(0).into(),
        );
        let agreement = self.plan(work, &offers, round_trip);
        let fresh_tables = offers[1].tables.iter().filter(|table| table.is_fresh()).count();
        let (agreement, theirs) = self.confer(
            agreement,
            |agreement, side, out| {
                out.extend(agreement.plan.digest());
                if role == Role::Kh && role.peers()[side] == Role::Helper {
                    out.extend(
                        holding.tables.iter().filter_map(Half::seed).flat_map(|seed| *seed.0),
                    );
                }
            },
            |peer, bytes| {
                let (digest, seeds) = (
                    bytes.array::<32>()?,
                    if (peer, role) == (Role::Kh, Role::Helper) { fresh_tables } else { 0 },
                );
                Some((
                    digest,
                    (0..seeds)
                        .map(|_| Some(Seed(bytes.array()?.into())))
                        .collect::<Option<Vec<Seed>>>()?,
                ))
            },
        )?;
        if let Some((peer, _)) = role
            .peers()
            .iter()
            .zip(&theirs)
            .find(|(_, (digest, _))| *digest != agreement.plan.digest())
        {
            return Err(Error::input(format!(
                "{peer} and {role} planned the job differently: install the same jos on all three"
            )));
        }

        let mut fresh_keys = theirs.iter().flat_map(|(_, seeds)| seeds);
        let tables = match role {
            Role::Helper => agreement
                .inputs
                .tables
                .iter()
                .map(|table| {
                    Table::of_helper(table, table.is_fresh().then(|| fresh_keys.next()).flatten())
                })
                .collect(),
            _ => holding.tables.iter().map(Table::of_holder).collect(),
        };
        self.stats = Stats { rows: agreement.inputs.tables[0].rows, ..Stats::default() };
        self.warnings.clone_from(&agreement.plan.warnings);
        let seat = Seat { role, simd: self.simd, tables, parts: &holding.parts, destination };
        let done = agreement
            .execute(&mut Session { party: self, seeds, passes: 0, round_trip }, vec![seat]);
        let prepared = done.and_then(|mut sinks| match work.output {
            Some(_) => self.mesh.meanwhile(|| sinks[0].prepare()).map(|()| sinks),
            None => Ok(sinks),
        });
        let mut sinks = prepared.map_err(|error| self.mesh.give_up(error))?;
        // No result takes its name before both are safe on disk.
        self.mesh.barrier()?;
        sinks.pop().map(|sink| sink.finish()).transpose()
    }

    fn prepare(&mut self, work: &Work) -> Result<Prepared> {
        let holding = work.holding(self.role())?;
        let headers = |halves: &[Half]| halves.iter().map(|half| half.header.clone()).collect();
        let (description, options) = match &work.source {
            Source::Compiled(job) => (&job.description, &job.options),
            Source::Expressions(expressions, options) => (expressions, options),
        };
        let offer = Offer {
            description: description.clone(),
            precision: options.precision,
            favor: options.favor,
            max_rows: options.max_rows,
            tables: headers(&holding.tables),
            has_other: holding.has_other,
            extent: holding.extent,
            parts: headers(&holding.parts),
            folded_rows: holding.folded_rows,
            round_trip_micros: self.round_trip.as_micros().try_into().unwrap_or(u32::MAX),
            nonce: random_bytes()?,
        };
        let destination = (self.role() != Role::Helper)
            .then(|| Destination::new(work.output.as_deref(), self.spare.take()))
            .transpose()?;
        Ok(Prepared { offer, holding, destination, seeds: [Seed::random()?, Seed::random()?] })
    }

    fn plan<'a>(
        &mut self,
        work: &Work,
        offers: &'a [Offer; 3],
        round_trip: Duration,
    ) -> Result<Agreement<'a>> {
        let Offer { tables, has_other, extent, parts, folded_rows, .. } = &offers[0];
        let result_identity = *Seed::derived(&offers.each_ref().map(|offer| &offer.nonce[..])).0;
        let inputs = Inputs {
            tables: tables.iter().collect(),
            has_other: *has_other,
            extent: *extent,
            parts: parts.iter().collect(),
            result_identity,
        };
        let compiled = &mut self.compiled;
        self.mesh.meanwhile(|| {
            let cached;
            let job = match &work.source {
                Source::Compiled(job) => *job,
                Source::Expressions(expressions, options) => {
                    let mut schema: Vec<Field> =
                        tables[inputs.joined()].iter().flat_map(Header::fields).collect();
                    schema.extend(
                        inputs.other().into_iter().flat_map(Header::fields).map(Field::of_other),
                    );
                    // Rounded up, so that batches of about one size share a compiled job.
                    let rows = u64::MAX >> folded_rows.max(&1).leading_zeros();
                    let options = &options.clone().max_rows(options.max_rows.unwrap_or(rows));
                    let is_same = |(fields, job): &(Vec<Field>, Arc<Job>)| {
                        (fields, &job.description, &job.options) == (&schema, expressions, options)
                    };
                    let entry = match compiled
                        .iter()
                        .position(is_same)
                        .and_then(|at| compiled.remove(at))
                    {
                        Some(entry) => entry,
                        None => {
                            (schema.clone(), Job::compile(expressions, &schema, options)?.into())
                        }
                    };
                    cached = entry.1.clone();
                    compiled.push_front(entry);
                    compiled.truncate(CACHED_JOBS);
                    &cached
                }
            };
            job.agree(inputs, Some(round_trip)).inspect(|agreement| _ = agreement.plan.digest())
        })
    }
}

fn refusal(reason: &str) -> Zeroizing<Vec<u8>> {
    let mut message = vec![1];
    put_text(&mut message, reason);
    message.into()
}

impl fmt::Debug for Party {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.debug_struct("Party").field("role", &self.role()).finish_non_exhaustive()
    }
}
