//! The bound on what the size in a header can make the command write or hold.

use crate::report::{self, Result};

/// Zeros and pointers may take so many bytes. The entries that a file really holds have no bound.
const MOST: f64 = 1e9;

#[derive(clap::Args)]
pub struct Limit {
    /// Go on even if zeros and empty lines would take more than 1 GB
    #[arg(long, visible_alias = "force")]
    allow_large: bool,
}

impl Limit {
    /// Refuses `what` if its zeros and pointers need too many `bytes`.
    pub fn check(&self, what: &str, bytes: f64) -> Result<()> {
        if bytes > MOST && !self.allow_large {
            let (size, most) = (report::bytes(bytes), report::bytes(MOST));
            return Err(
                format!("{what} would take at least {size}, and the limit is {most}; --allow-large lifts it").into()
            );
        }
        Ok(())
    }
}
