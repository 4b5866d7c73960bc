//! Jobs, run in this process or as one of three parties.

use std::ffi::{CString, c_char};
use std::sync::OnceLock;
use std::time::Duration;

use engine::{Cluster, Key, Link, Local, Options, Recipient, Work};

use crate::boundary::{Out, Status, array, c_string, free, given, guarded, text};
use crate::half::Half;

/// Expressions and their precision. They are compiled against the inputs of each run.
pub struct Job {
    expressions: Vec<String>,
    options: Options,
    recipient: Option<Recipient>,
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
        let options = if precision == 0 {
            Options::default()
        } else {
            Options::default().precision(precision)
        };
        Work::compile(&expressions, &options).check(engine::Role::Helper)?;
        Out::new(job, "job")?.give(Job { expressions, options, recipient: None });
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
        let mut work =
            against.iter().fold(Work::compile(&job.expressions, &job.options), |work, half| {
                work.against(&half.0)
            });
        work = job.recipient.into_iter().fold(work, Work::to);
        for &half in array(inputs, count, "inputs")? {
            work = work.input(&given(half.as_ref(), "inputs")?.0);
        }
        match given(party, "party")?.0.run(&work)? {
            Some(half) => out.give(Half(half)),
            None => out.set(std::ptr::null_mut()),
        }
        Ok(())
    })
}

/// Hangs up on the peers, and frees the party. Null is allowed.
#[unsafe(no_mangle)]
pub extern "C" fn jos_party_free(party: Option<Box<Party>>) {
    free(party);
}
