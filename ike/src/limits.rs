//! Bounds on what a peer can make us hold or do.

/// Selectors on one side of a child SA: all that a TS payload's one-byte count can express.
pub const MAX_SELECTORS: usize = 255;
