//! What the benchmarks share, and the baselines that the paper compares with.

pub mod series;
pub mod shamir;

use jos::{Column, Job, Type};
use rand_xoshiro::Xoshiro256PlusPlus;
use rand_xoshiro::rand_core::{Rng, SeedableRng};

/// Uniform values for each input of `job`, whose codes are whole bytes and whose numbers have up to 64 bits.
pub fn random_inputs(job: &Job, rows: usize) -> Vec<Column<'static>> {
    let mut rng = Xoshiro256PlusPlus::seed_from_u64(1);
    let column = |field: &jos::Field| match (field.ty(), field.ty().range()) {
        (Type::Bits(bits), _) => Column::new(
            field.clone(),
            (0..rows * bits as usize / 8).map(|_| rng.next_u32() as u8).collect::<Vec<_>>(),
        ),
        (_, range) => {
            let (least, greatest) = range.expect("a number");
            let cells = (0..rows)
                .map(|_| least + i128::from(rng.next_u64()) % (greatest as i128 - least + 1));
            Column::new(field.clone(), cells.collect::<Vec<_>>())
        }
    };
    job.inputs().iter().map(column).collect()
}
