//! Fill-reducing orders.
