//! What a share file shows to anyone who has it.

use jos::{Half, Recipient, Term};
use serde_json::{Value, json};

use crate::commands::explain::{field_as_json, fields_as_text};

fn texts(recipients: &[Recipient]) -> Vec<String> {
    recipients.iter().map(Recipient::to_string).collect()
}

fn jobs(term: &Term) -> Vec<String> {
    term.jobs().iter().map(|job| job.join("; ")).collect()
}

pub fn as_json(half: &Half) -> Value {
    let columns: Vec<_> = half.fields().iter().map(field_as_json).collect();
    let mut facts = json!({
        "role": half.role().to_string(),
        "identity": half.identity(),
        "rows": half.rows(),
        "fresh": half.is_fresh(),
        "columns": columns,
    });
    if half.is_fresh() && !half.shares_keys_with_helper() {
        facts["helper_keys"] = json!(false);
    }
    if !half.unique_keys().is_empty() {
        facts["unique"] = json!(half.unique_keys());
    }
    if half.is_padded() {
        facts["padded"] = json!(true);
    }
    if !half.sealed_to().is_empty() {
        let term = |term| json!({ "table": Term::table(term), "allow": jobs(term), "to": texts(term.recipients()) });
        facts["sealed_to"] = json!(texts(half.sealed_to()));
        facts["terms"] = half.terms().iter().map(term).collect();
    }
    facts
}

/// The facts that both halves have.
pub fn as_text(half: &Half) -> String {
    let padding = if half.is_padded() { ", of which some may be padding" } else { "" };
    let mut text =
        format!("rows:     {}{padding}\ncolumns:{}", half.rows(), fields_as_text(&half.fields()));
    half.unique_keys().iter().for_each(|key| text += &format!("\nunique:   {}", key.join(", ")));
    for term in half.terms() {
        text += &format!("\nterms of {}:", term.table());
        for (label, limits, otherwise) in
            [("allow", jobs(term), "any job"), ("to", texts(term.recipients()), "anyone")]
        {
            let limits = if limits.is_empty() { vec![otherwise.to_owned()] } else { limits };
            limits.iter().for_each(|limit| text += &format!("\n  {label:5}  {limit}"));
        }
    }
    text
}
