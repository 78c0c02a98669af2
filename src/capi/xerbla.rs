//! `xerbla`, the routine that a program may define or install to hear of a bad argument.

use spkl_core::error::{Error, ErrorKind};
use spkl_core::runtime::{host, settings};
use std::ffi::{c_char, c_void};
use std::sync::LazyLock;
use std::sync::atomic::AtomicPtr;
use std::sync::atomic::Ordering::{AcqRel, Acquire};

/// Takes the name of a routine, the position of the argument and the length of the name. The integers are passed
/// 64 bits wide, which suits a routine that reads either width.
pub(super) type Routine = unsafe extern "C" fn(*const c_char, *const i64, usize);

static INSTALLED: AtomicPtr<c_void> = AtomicPtr::new(std::ptr::null_mut());

/// Stands for "none" where a routine must be returned, since a program may pass its own calls on to it.
static PRINT: Routine = {
    unsafe extern "C" fn print(name: *const c_char, position: *const i64, len: usize) {
        // SAFETY: the caller passes a name of that length and an integer, each perhaps only 32 bits wide.
        unsafe {
            if let (false, Some(position)) = (name.is_null(), position.cast::<i32>().as_ref()) {
                let name = std::slice::from_raw_parts(name.cast::<u8>(), (len as i32).max(0) as usize);
                settings::print_line(format_args!("{}: argument {position} is wrong", name.escape_ascii()));
            }
        }
    }
    print
};

fn routine_at(address: *const c_void) -> Option<Routine> {
    // SAFETY: each address here is null, or that of a routine for which the program vouches.
    unsafe { std::mem::transmute(address) }
}

/// The routine that is in force while `installed` is.
fn in_force(installed: *const c_void) -> Option<Routine> {
    // The one that comes with a shared BLAS or LAPACK says less than our message, and may end the process.
    static DEFINED: LazyLock<Option<Routine>> = LazyLock::new(|| {
        let linked = host::weak_routines!(spkl_xerbla_table: xerbla, xerbla_, XERBLA, XERBLA_);
        let is_programs =
            |&address: &*const c_void| !address.is_null() && !host::comes_with(address, &[c"dgemm_", c"dgetrf_"]);
        linked.into_iter().find(is_programs).and_then(routine_at)
    });
    routine_at(installed).or_else(|| *DEFINED)
}

/// Puts `routine` in place of the one that the program defines, or with none undoes that. Returns what was in force.
pub(super) fn install(routine: Option<Routine>) -> Routine {
    let routine = routine.filter(|&routine| !std::ptr::fn_addr_eq(routine, PRINT));
    let previous = INSTALLED.swap(routine.map_or(std::ptr::null_mut(), |routine| routine as *mut c_void), AcqRel);
    in_force(previous).unwrap_or(PRINT)
}

/// The position, from 1, of the argument that `error` blames. Such a message starts with "argument" and its name.
fn position(error: &Error, arguments: &str) -> Option<usize> {
    use ErrorKind::{InvalidArgument, InvalidMatrix, NullPointer};
    let mut words = error.message().split(|letter: char| !letter.is_alphanumeric() && letter != '_');
    let blames = matches!(error.kind(), InvalidArgument | InvalidMatrix | NullPointer);
    let name = words.next().filter(|first| blames && first.starts_with("argument")).and(words.next())?;
    arguments.split(' ').position(|argument| argument.eq_ignore_ascii_case(name)).map(|at| at + 1)
}

/// Tells the program's routine of `error` in `name`, whose `arguments` are listed with blanks between them.
/// False if there is no such routine, or if the error blames no argument.
#[cold]
pub(super) fn tell(name: &str, arguments: &str, error: &Error) -> bool {
    let Some((position, routine)) = position(error, arguments).zip(in_force(INSTALLED.load(Acquire))) else {
        return false;
    };
    let mut capitals = [0u8; 64];
    let len = name.len().min(capitals.len() - 1);
    capitals[..len].copy_from_slice(&name.as_bytes()[..len]);
    capitals.make_ascii_uppercase();
    // SAFETY: the program vouches for its routine, and the name ends in a NUL.
    unsafe { routine(capitals.as_ptr().cast(), &(position as i64), len) };
    true
}
