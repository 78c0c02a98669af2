//! The inspector-executor interface.
