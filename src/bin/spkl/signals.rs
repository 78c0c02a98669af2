//! Ending in good order when the process is interrupted or runs out of memory.

use libc::c_int;
use spkl_core::io::output::remove_draft;

// SAFETY, throughout: the handlers make only calls that POSIX allows in them.
extern "C" fn interrupted(signal: c_int) {
    remove_draft();
    // The shell is to see the signal.
    unsafe {
        libc::signal(signal, libc::SIG_DFL);
        libc::raise(signal);
    }
}

/// The library reports a lack of memory as an error. The standard collections, which the command uses too, abort.
extern "C" fn aborted(_: c_int) {
    const MESSAGE: &[u8] = b"spkl: out of memory, or of another resource\n";
    remove_draft();
    unsafe {
        libc::write(libc::STDERR_FILENO, MESSAGE.as_ptr().cast(), MESSAGE.len());
        libc::_exit(1);
    }
}

pub fn install() {
    unsafe {
        for signal in [libc::SIGINT, libc::SIGTERM, libc::SIGHUP, libc::SIGQUIT, libc::SIGXCPU] {
            // One that is ignored, as under nohup, stays so.
            if libc::signal(signal, interrupted as *const () as libc::sighandler_t) == libc::SIG_IGN {
                libc::signal(signal, libc::SIG_IGN);
            }
        }
        libc::signal(libc::SIGABRT, aborted as *const () as libc::sighandler_t);
        // A write past the limit on the size of files then fails as any other does.
        libc::signal(libc::SIGXFSZ, libc::SIG_IGN);
    }
}
