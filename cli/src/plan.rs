//! The plan of a query, as a tree in text or in JSON.

use jos::{Job, PlanStep};
use serde_json::{Value, json};

use crate::commands::explain::{field_as_json, fields_as_text};

const MAX_LABEL: usize = 100;

/// Each step with its depth, from `step` down.
fn steps(step: &PlanStep, depth: usize) -> Vec<(&PlanStep, usize)> {
    [(step, depth)]
        .into_iter()
        .chain(step.inputs.iter().flat_map(|input| steps(input, depth + 1)))
        .collect()
}

/// The traffic of all steps, and the most memory.
fn totals(tree: &PlanStep) -> [u64; 2] {
    let all = steps(tree, 0);
    [
        all.iter().map(|step| step.0.wire_bytes).sum(),
        all.iter().map(|step| step.0.held_bytes).fold(0, u64::max),
    ]
}

fn size(bytes: u64) -> String {
    match bytes.checked_ilog(1000).unwrap_or(0).min(4) {
        0 => format!("{bytes} B"),
        power => format!(
            "{:.1} {}B",
            bytes as f64 / 1000f64.powi(power as i32),
            ["k", "M", "G", "T"][power as usize - 1]
        ),
    }
}

pub fn as_text(job: &Job, tree: &PlanStep) -> String {
    let mut text = format!("{:>12} {:>10} {:>10}  step", "rows", "traffic", "memory");
    for (step, depth) in steps(tree, 0) {
        let label = String::from_iter(step.label.chars().take(MAX_LABEL));
        let more = if label.len() < step.label.len() { "..." } else { "" };
        text += &format!(
            "\n{:>12} {:>10} {:>10}  {}{label}{more}",
            step.rows,
            size(step.wire_bytes),
            size(step.held_bytes),
            "  ".repeat(depth)
        );
    }
    let ([traffic, memory], shards) = (
        totals(tree).map(size),
        if job.can_be_sharded() { "streams, and can be cut into shards" } else { "has no shards" },
    );
    text + &format!(
        "\nrounds:  {}\ntraffic: {traffic}, all parties together\nmemory:  {memory} at a party; the query {shards}\noutputs:{}",
        job.cost().rounds,
        fields_as_text(job.outputs())
    )
}

fn step_as_json(step: &PlanStep) -> Value {
    let inputs = Vec::from_iter(step.inputs.iter().map(step_as_json));
    json!({ "step": step.label, "rows": step.rows, "wire_bytes": step.wire_bytes, "memory_bytes": step.held_bytes, "inputs": inputs })
}

pub fn as_json(job: &Job, tree: &PlanStep) -> String {
    let ([traffic, memory], cost) = (totals(tree), job.cost());
    let facts = json!({
        "rounds": cost.rounds,
        "wire_bits": cost.wire_bits,
        "wire_bytes": traffic,
        "memory_bytes": memory,
        "shards": job.can_be_sharded(),
        "outputs": Vec::from_iter(job.outputs().iter().map(field_as_json)),
        "plan": step_as_json(tree),
    });
    format!("{facts:#}")
}
