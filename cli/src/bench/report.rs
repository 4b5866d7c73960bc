//! Printing measurements.

use serde_json::json;

use super::Bench;
use super::measure::Measurement;
use crate::terminal::print;
use jos_table::Result;

pub fn list() -> Result<()> {
    let protocols = super::variants();
    let mut ops: Vec<&str> = Vec::new();
    for (op, _) in &protocols {
        if !ops.contains(op) {
            ops.push(op);
            let variants: Vec<&str> =
                protocols.iter().filter(|entry| entry.0 == *op).map(|entry| entry.1).collect();
            print(format_args!("{op:8} {}", variants.join("  ")))?;
        }
    }
    Ok(())
}

fn cpu_name() -> String {
    let info = std::fs::read_to_string("/proc/cpuinfo").unwrap_or_default();
    let model = info.lines().find_map(|line| line.strip_prefix("model name")?.split_once(':'));
    model.map_or(std::env::consts::ARCH, |(_, name)| name.trim()).to_owned()
}

/// Three significant digits of a time in microseconds.
fn microseconds(ns: f64) -> String {
    let decimals = (5.0 - ns.max(1e-3).log10().floor()).max(0.0) as usize;
    format!("{:.decimals$}", ns / 1e3)
}

fn per_second(ns: f64) -> String {
    let rate = 1e9 / ns;
    let (unit, size) = [("G", 1e9), ("M", 1e6), ("k", 1e3)]
        .into_iter()
        .find(|unit| rate >= unit.1)
        .unwrap_or((" ", 1.0));
    format!("{:.1} {unit}", rate / size)
}

/// A table that grows line by line, or a JSON list that is printed at the end.
pub struct Report<'a> {
    bench: &'a Bench,
    simd: &'a str,
    entries: Vec<serde_json::Value>,
}

impl<'a> Report<'a> {
    pub fn start(bench: &'a Bench, simd: &'a str) -> Result<Report<'a>> {
        if !bench.json {
            let Bench { link, threads, precision, .. } = bench;
            let inputs = if bench.computed { "computed" } else { "fresh" };
            let variant = bench
                .variant
                .as_ref()
                .map_or(String::new(), |variant| format!(", variant {variant}"));
            let is_match = bench.ops == [super::matching::OP];
            let width = if is_match {
                format!("inputs, {} probes", bench.probes)
            } else {
                format!("{}-bit inputs", bench.bits())
            };
            print(format_args!(
                "CPU: {}, back end: {simd}, link: {link}, threads: {threads}",
                cpu_name()
            ))?;
            print(format_args!(
                "{inputs} {width}, precision {precision}{variant}; times in microseconds per operation\n"
            ))?;
            print(format_args!(
                "{:8}{:>11}{:>11}{:>10}{:>11}{:>11}{:>11}{:>10}{:>7}{:>11}",
                "op", "rows", "time", "ops/s", "party", "plain", "floor", "bits", "rounds", "cpu"
            ))?;
        }
        Ok(Report { bench, simd, entries: Vec::new() })
    }

    pub fn add(&mut self, m: &Measurement) -> Result<()> {
        let bench = self.bench;
        if bench.json {
            self.entries.push(json!({
                "op": m.op, "bits": m.bits, "link": bench.link.to_string(), "threads": bench.threads, "rows": m.rows, "operations": m.operations,
                "simd": self.simd, "ns_per_op": m.ns_per_op, "party_ns": m.party_ns, "cpu_ns": m.cpu_ns, "wire_bits": m.wire_bits,
                "rounds": m.rounds, "plain_ns": m.plain_ns, "floor_ns": m.floor_ns,
                "variant": bench.variant.as_deref().unwrap_or("default"), "computed": bench.computed, "precision": bench.precision,
                "busiest_link_bits": m.busiest_link_bits, "error_rate": m.error_rate, "cpu": cpu_name(),
            }));
            return Ok(());
        }
        let floor = m.floor_ns.map_or("-".to_owned(), microseconds);
        let [time, party, plain, cpu] =
            [m.ns_per_op, m.party_ns, m.plain_ns, m.cpu_ns].map(microseconds);
        let wrong = m.error_rate.map_or(String::new(), |rate| format!("  error rate {rate:.1e}"));
        print(format_args!(
            "{:8}{:>11}{time:>11}{:>10}{party:>11}{plain:>11}{floor:>11}{:>10.1}{:>7}{cpu:>11}{wrong}",
            m.op,
            m.rows,
            per_second(m.ns_per_op),
            m.wire_bits,
            m.rounds
        ))
    }

    pub fn finish(self) -> Result<()> {
        if self.bench.json {
            print(format_args!("{:#}", serde_json::Value::from(self.entries)))
        } else {
            Ok(())
        }
    }
}
