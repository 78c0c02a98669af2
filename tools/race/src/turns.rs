//! Letting a worker, which stops itself between its turns, go on.

use crate::Result;
use std::process::Child;

/// Lets a stopped child run, on `core` if there is one, and tells whether it wants another turn.
pub fn give_turn(child: &Child, core: Option<usize>) -> Result<bool> {
    core.map(|core| move_to(core, child)).transpose()?;
    // SAFETY: the child has not been reaped, so the number is still its own.
    succeeds(unsafe { libc::kill(child.id() as libc::pid_t, libc::SIGCONT) })?;
    wants_another_turn(child)
}

/// Waits until the child has stopped itself, or else has ended. It is not reaped.
pub fn wants_another_turn(child: &Child) -> Result<bool> {
    // SAFETY: zeros are a valid `siginfo_t`, and the call writes only that.
    unsafe {
        let mut event: libc::siginfo_t = std::mem::zeroed();
        succeeds(libc::waitid(libc::P_PID, child.id(), &mut event, libc::WSTOPPED | libc::WEXITED | libc::WNOWAIT))?;
        Ok(event.si_code == libc::CLD_STOPPED)
    }
}

/// The first two of the cores that this process may use.
pub fn allowed_cores() -> Result<Vec<usize>> {
    // SAFETY: zeros are an empty set, and the call writes only that.
    unsafe {
        let mut set: libc::cpu_set_t = std::mem::zeroed();
        succeeds(libc::sched_getaffinity(0, size_of_val(&set), &mut set))?;
        Ok((0..libc::CPU_SETSIZE as usize).filter(|&core| libc::CPU_ISSET(core, &set)).take(2).collect())
    }
}

fn move_to(core: usize, child: &Child) -> Result<()> {
    // SAFETY: zeros are an empty set, and the child has not been reaped.
    unsafe {
        let mut set: libc::cpu_set_t = std::mem::zeroed();
        libc::CPU_SET(core, &mut set);
        succeeds(libc::sched_setaffinity(child.id() as libc::pid_t, size_of_val(&set), &set))
    }
}

fn succeeds(status: libc::c_int) -> Result<()> {
    if status == 0 { Ok(()) } else { Err(std::io::Error::last_os_error().into()) }
}
