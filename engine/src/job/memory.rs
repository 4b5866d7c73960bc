//! Whether the tables of a job fit a party's memory.

use std::fs::read_to_string;

use super::{Options, Plan};
use crate::error::refuse;
use crate::{Result, Role};

/// What the system, and the control group of this process, would still give it. `None` if that is not known.
pub(crate) fn available() -> Option<u64> {
    let number = |file: &str, key: &str| {
        read_to_string(file)
            .ok()?
            .lines()
            .find_map(|line| line.strip_prefix(key)?.split_whitespace().next()?.parse::<u64>().ok())
    };
    let of_group = |[limit, statistics, key]: [&str; 3]| {
        Some(number(limit, "")?.saturating_sub(number(statistics, key).unwrap_or(0)))
    };
    let groups = [
        ["/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory.stat", "anon "],
        [
            "/sys/fs/cgroup/memory/memory.limit_in_bytes",
            "/sys/fs/cgroup/memory/memory.stat",
            "rss ",
        ],
    ];
    groups
        .into_iter()
        .filter_map(of_group)
        .chain(number("/proc/meminfo", "MemAvailable:").map(|kilobytes| kilobytes << 10))
        .min()
}

impl Plan {
    /// For a process that runs the parties of these `roles`.
    pub fn check_memory(&self, roles: &[Role], options: &Options) -> Result<()> {
        let held = self.held_bytes();
        let needed: u64 = roles.iter().map(|&role| held[role as usize]).sum();
        let Some(limit) = (needed > 0)
            .then(|| options.memory_limit.or_else(available))
            .flatten()
            .filter(|&limit| limit < needed)
        else {
            return Ok(());
        };
        let (which, way_out) = match options.memory_limit {
            Some(_) => ("the limit is", "raise the memory limit"),
            None => ("this machine has", "free some memory"),
        };
        refuse!(
            "the job holds its {} rows in memory, which takes {} MB, and {which} {} MB: {way_out}, or use fewer rows or narrower types",
            self.choices.rows,
            needed.div_ceil(1000) as f64 / 1000.0,
            (limit / 1000) as f64 / 1000.0
        )
    }
}
