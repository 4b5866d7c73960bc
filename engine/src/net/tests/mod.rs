//! The readers of frames, cluster files and key files, on bad bytes.

mod files;
mod frames;
mod records;
