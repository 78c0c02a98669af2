//! The converters between storage formats.
