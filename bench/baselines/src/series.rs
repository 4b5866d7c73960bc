//! The paper's baseline for the sine: ten terms of its Taylor series, on secret fixed-point numbers.

use jos::{Field, Job, Options, Type};

/// `x - x^3/3! + ... - x^19/19!` on this engine's own products and truncations, so that the comparison
/// is of the methods alone. It gets no range reduction to pay for, and so holds only for small `x`.
pub fn sine_by_series() -> jos::Result<Job> {
    // The result of a job is approximate, so that the planner truncates its powers.
    let any = [Field::new("t", Type::Fixed { integer: 1, fraction: 31 })];
    let angle = Job::compile(&["a = sin(t)"], &any, &Options::default())?;
    let mut steps = vec!["_1 = a".to_owned(), "_2 = _1 * _1".to_owned()];
    steps.extend([4, 8, 16].map(|power| format!("_{power} = _{0} * _{0}", power / 2)));
    let mut terms = vec!["_1".to_owned()];
    for power in (3..=19u32).step_by(2) {
        let larger = 1 << power.ilog2();
        steps.push(format!("_{power} = _{larger} * _{}", power - larger));
        let factorial: u64 = (1..=u64::from(power)).product();
        terms.push(format!("{} _{power} / {factorial}", if power % 4 == 1 { '+' } else { '-' }));
    }
    steps.push(format!("y = {}", terms.join(" ")));
    Job::compile(&steps, angle.outputs(), &Options::default())
}

#[test]
fn the_series_is_a_sine() {
    let job = sine_by_series().unwrap();
    let inputs = crate::random_inputs(&job, 1000);
    let (evh, kh) = jos::encrypt(&inputs).unwrap();
    let (evh, kh) = jos::Local::new(jos::Link::Memory).unwrap().run(&job, &evh, &kh).unwrap();
    let sines = &jos::decrypt(&evh, &kh).unwrap()[0];
    for row in 0..1000 {
        let expected = inputs[0].to_f64(row).unwrap().sin();
        assert!((sines.to_f64(row).unwrap() - expected).abs() < 1e-6);
    }
}
