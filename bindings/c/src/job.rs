//! Jobs, run in this process or as one of three parties.

use std::ffi::{CString, c_char};
use std::sync::OnceLock;
use std::time::Duration;

use engine::{Cluster, Key, Link, Local, Options, Query, Recipient, Schema, Work};

use crate::boundary::{Out, Status, array, c_string, free, given, guarded, text};
use crate::half::Half;

/// Expressions or a query, and their precision. They are compiled against the inputs of each run.
pub struct Job {
    expressions: Vec<String>,
    query: Option<Query>,
    options: Options,
    recipient: Option<Recipient>,
}

fn options_of(precision: u32) -> Options {
    if precision == 0 { Options::default() } else { Options::default().precision(precision) }
}

impl Job {
    fn work<'a>(&self) -> Work<'a> {
        let work = match &self.query {
            Some(query) => Work::sql(query, &self.options),
            None => Work::compile(&self.expressions, &self.options),
        };
        self.recipient.into_iter().fold(work, Work::to)
    }
}

/// Each of `count` names with its half.
unsafe fn named<'a>(
    names: *const *const c_char,
    halves: *const *const Half,
    count: usize,
) -> crate::boundary::Result<Vec<(&'a str, &'a engine::Half)>> {
    // SAFETY: the caller keeps the header's rules.
    unsafe {
        let pairs = array(names, count, "names")?.iter().zip(array(halves, count, "halves")?);
        pairs
            .map(|(&name, half)| Ok((text(name, "names")?, &given(half.as_ref(), "halves")?.0)))
            .collect()
    }
}

fn give(
    party: Option<&mut Party>,
    work: &Work,
    out: Out<*mut Half>,
) -> crate::boundary::Result<()> {
    match given(party, "party")?.0.run(work)? {
        Some(half) => out.give(Half(half)),
        None => out.set(std::ptr::null_mut()),
    }
    Ok(())
}

/// One of the three parties. It keeps its TLS connections, and runs job after job.
pub struct Party(engine::Party);

/// The SIMD back end in use: "portable", "avx2" or "avx512"; or "" if `JOS_SIMD` names none of this CPU.
#[unsafe(no_mangle)]
pub extern "C" fn jos_simd() -> *const c_char {
    static NAME: OnceLock<CString> = OnceLock::new();
    NAME.get_or_init(|| c_string(engine::simd().unwrap_or_default())).as_ptr()
}

/// A job of `count` expressions. `precision` is from 8 to 52 bits, or 0 for the default of 24.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn jos_job_new(
    expressions: *const *const c_char,
    count: usize,
    precision: u32,
    job: *mut *mut Job,
) -> Status {
    // SAFETY: the caller keeps the header's rules.
    guarded(|| unsafe {
        let texts = array(expressions, count, "expressions")?
            .iter()
            .map(|&expression| Ok(text(expression, "expressions")?.to_owned()));
        let expressions = texts.collect::<crate::boundary::Result<Vec<String>>>()?;
        let options = options_of(precision);
        Work::compile(&expressions, &options).check(engine::Role::Helper)?;
        Out::new(job, "job")?.give(Job { expressions, query: None, options, recipient: None });
        Ok(())
    })
}

/// A job that is one SELECT statement, for `jos_run_local_tables` and `jos_party_run_tables`. `precision` is as above.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn jos_job_new_sql(
    query: *const c_char,
    precision: u32,
    job: *mut *mut Job,
) -> Status {
    // SAFETY: the caller keeps the header's rules.
    guarded(|| unsafe {
        let (query, options) = (Query::parse(text(query, "query")?)?, options_of(precision));
        Work::sql(&query, &options).check(engine::Role::Helper)?;
        Out::new(job, "job")?.give(Job {
            expressions: Vec::new(),
            query: Some(query),
            options,
            recipient: None,
        });
        Ok(())
    })
}

/// With `exact`, the job is refused rather than round a sum or a product of exact numbers.
#[unsafe(no_mangle)]
pub extern "C" fn jos_job_set_exact(job: Option<&mut Job>, exact: bool) -> Status {
    guarded(|| {
        let job = given(job, "job")?;
        job.options = job.options.clone().exact(exact);
        Ok(())
    })
}

/// A job that sorts is refused by all three parties if this process would hold more than `bytes` for it. The
/// default is the memory that is free.
#[unsafe(no_mangle)]
pub extern "C" fn jos_job_set_memory_limit(job: Option<&mut Job>, bytes: u64) -> Status {
    guarded(|| {
        let job = given(job, "job")?;
        job.options = job.options.clone().memory_limit(bytes);
        Ok(())
    })
}

/// A party seals the job's result to the recipient whose public key is in this file.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn jos_job_set_recipient(
    job: Option<&mut Job>,
    recipient_file: *const c_char,
) -> Status {
    // SAFETY: the caller keeps the header's rules.
    guarded(|| unsafe {
        given(job, "job")?.recipient =
            Some(Recipient::open(text(recipient_file, "recipient_file")?)?);
        Ok(())
    })
}

/// Frees a job. Null is allowed.
#[unsafe(no_mangle)]
pub extern "C" fn jos_job_free(job: Option<Box<Job>>) {
    free(job);
}

/// Runs all three parties in this process, which thus sees everything: for trials and tests.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn jos_run_local(
    job: Option<&Job>,
    evh: Option<&Half>,
    kh: Option<&Half>,
    result_evh: *mut *mut Half,
    result_kh: *mut *mut Half,
) -> Status {
    guarded(|| {
        // SAFETY: the caller keeps the header's rules.
        let outs =
            unsafe { (Out::new(result_evh, "result_evh")?, Out::new(result_kh, "result_kh")?) };
        let (job, Half(evh), Half(kh)) = (given(job, "job")?, given(evh, "evh")?, given(kh, "kh")?);
        let job = engine::Job::compile(
            &job.expressions,
            &evh.fields(),
            &job.options.clone().max_rows(evh.rows()),
        )?;
        let (evh, kh) = Local::new(Link::Memory)?.run(&job, evh, kh)?;
        outs.0.give(Half(evh));
        outs.1.give(Half(kh));
        Ok(())
    })
}

/// As `jos_run_local`, for a query on `count` tables with these `names`. Those of one name are stacked.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn jos_run_local_tables(
    job: Option<&Job>,
    names: *const *const c_char,
    evh: *const *const Half,
    kh: *const *const Half,
    count: usize,
    result_evh: *mut *mut Half,
    result_kh: *mut *mut Half,
) -> Status {
    // SAFETY: the caller keeps the header's rules.
    guarded(|| unsafe {
        let (outs, job) = (
            (Out::new(result_evh, "result_evh")?, Out::new(result_kh, "result_kh")?),
            given(job, "job")?,
        );
        let tables = named(names, evh, count)?.into_iter().zip(named(names, kh, count)?);
        let tables = Vec::from_iter(tables.map(|((name, evh), (_, kh))| (name, evh, kh)));
        let schemas = Vec::from_iter(tables.iter().map(|(name, evh, _)| Schema::of(name, evh)));
        let job = engine::Job::sql(
            given(job.query.as_ref(), "the query of job")?,
            &schemas,
            &job.options,
        )?;
        let (evh, kh) = Local::new(Link::Memory)?.run_tables(&job, &tables)?;
        outs.0.give(Half(evh));
        outs.1.give(Half(kh));
        Ok(())
    })
}

/// Joins the two peers as `role`: "evh", "kh" or "helper". It waits up to `timeout_seconds` for them,
/// and later as long for one that falls silent; 0 means a minute.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn jos_party_connect(
    role: *const c_char,
    cluster_file: *const c_char,
    key_file: *const c_char,
    timeout_seconds: u32,
    party: *mut *mut Party,
) -> Status {
    // SAFETY: the caller keeps the header's rules.
    guarded(|| unsafe {
        let (out, role) = (Out::new(party, "party")?, text(role, "role")?.parse()?);
        let (cluster, key) = (
            Cluster::open(text(cluster_file, "cluster_file")?)?,
            Key::open(text(key_file, "key_file")?)?,
        );
        let connector = engine::Party::builder(role, &cluster, &key);
        let connector = if timeout_seconds == 0 {
            connector
        } else {
            connector.timeout(Duration::from_secs(timeout_seconds.into()))
        };
        out.give(Party(connector.connect()?));
        Ok(())
    })
}

/// Runs one job with the peers, on this party's halves of `count` tables that are joined row by row.
/// `against` is null, or its half of a second table, whose columns are `other.NAME`. The helper has no
/// inputs, and its `result` is set to null.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn jos_party_run(
    party: Option<&mut Party>,
    job: Option<&Job>,
    inputs: *const *const Half,
    count: usize,
    against: Option<&Half>,
    result: *mut *mut Half,
) -> Status {
    // SAFETY: the caller keeps the header's rules.
    guarded(|| unsafe {
        let (out, job) = (Out::new(result, "result")?, given(job, "job")?);
        let mut work = against.iter().fold(job.work(), |work, half| work.against(&half.0));
        for &half in array(inputs, count, "inputs")? {
            work = work.input(&given(half.as_ref(), "inputs")?.0);
        }
        give(party, &work, out)
    })
}

/// Runs one query with the peers, on this party's `halves` of `count` tables with these `names`. The helper has none.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn jos_party_run_tables(
    party: Option<&mut Party>,
    job: Option<&Job>,
    names: *const *const c_char,
    halves: *const *const Half,
    count: usize,
    result: *mut *mut Half,
) -> Status {
    // SAFETY: the caller keeps the header's rules.
    guarded(|| unsafe {
        let (out, work) = (Out::new(result, "result")?, given(job, "job")?.work());
        give(
            party,
            &named(names, halves, count)?
                .into_iter()
                .fold(work, |work, (name, half)| work.table(name, half)),
            out,
        )
    })
}

/// Sets the bytes in which the party keeps second tables once it has prepared them, for later jobs against the
/// same ones. The default is a quarter of the memory that was free when it connected.
#[unsafe(no_mangle)]
pub extern "C" fn jos_party_keep_galleries(party: Option<&mut Party>, bytes: u64) -> Status {
    guarded(|| {
        given(party, "party")?.0.keep_galleries(bytes);
        Ok(())
    })
}

/// Hangs up on the peers, and frees the party. Null is allowed.
#[unsafe(no_mangle)]
pub extern "C" fn jos_party_free(party: Option<Box<Party>>) {
    free(party);
}
