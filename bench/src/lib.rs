//! Benchmarks of jos.
