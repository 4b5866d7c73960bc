//! The plaintext oracle.
