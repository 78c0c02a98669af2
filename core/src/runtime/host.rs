//! What must be known of the process that the library finds itself in.

use std::ffi::{CStr, c_int, c_void};
use std::sync::{LazyLock, Once};

/// The program or library that holds `address`.
fn object_of(address: *const c_void) -> Option<libc::Dl_info> {
    // SAFETY: all zeros are a value of the structure, which `dladdr` fills if it succeeds.
    unsafe {
        let mut object = std::mem::zeroed::<libc::Dl_info>();
        (libc::dladdr(address, &mut object) != 0).then_some(object)
    }
}

/// Keeps this code mapped through `dlclose`, for the sake of threads and memory that outlive a call.
/// It holds also when a plug-in has the library linked in statically.
pub fn stay_loaded() {
    static ONCE: Once = Once::new();
    // SAFETY: the name is a C string. Opening fails, harmlessly, if the code is in the program itself.
    ONCE.call_once(|| unsafe {
        if let Some(own) = object_of(stay_loaded as *const c_void)
            && libc::dlopen(own.dli_fname, libc::RTLD_LAZY | libc::RTLD_NOLOAD | libc::RTLD_NODELETE).is_null()
        {
            libc::dlerror();
        }
    });
}

/// Whether `routine` is in another shared library, which also defines one of `companions`. That tells the default
/// that a library brings along from a routine that the program has written.
pub fn comes_with(routine: *const c_void, companions: &[&CStr]) -> bool {
    let base = |address| object_of(address).map(|object| object.dli_fbase);
    let other = object_of(routine).filter(|object| Some(object.dli_fbase) != base(comes_with as *const c_void));
    // SAFETY: the names are C strings, and the library is loaded already. Opening the program itself fails.
    other.is_some_and(|object| unsafe {
        let library = libc::dlopen(object.dli_fname, libc::RTLD_LAZY | libc::RTLD_NOLOAD);
        let defines = |name: &&CStr| base(libc::dlsym(library, name.as_ptr())) == Some(object.dli_fbase);
        let found = !library.is_null() && companions.iter().any(defines);
        if !library.is_null() {
            libc::dlclose(library);
        }
        libc::dlerror();
        found
    })
}

/// `weak_routines!(table: a, b)` gives the addresses of the routines `a` and `b`, each null if nothing defines it.
///
/// Stable Rust has no weak references, so the assembler makes them. Unlike a search by name, they work in a static
/// link, and make the linker export a program's definition to a shared library.
#[macro_export]
macro_rules! weak_routines {
    ($table:ident: $($name:ident),+) => {{
        #[cfg(target_os = "linux")]
        mod weak {
            std::arch::global_asm!(
                ".pushsection .data.rel.ro, \"aw\"",
                ".balign 8",
                concat!(".globl ", stringify!($table), "\n.hidden ", stringify!($table), "\n", stringify!($table), ":"),
                $(concat!(".weak ", stringify!($name), "\n.quad ", stringify!($name)),)+
                ".popsection",
            );
            unsafe extern "C" {
                pub safe static $table: [*const std::ffi::c_void; [$(stringify!($name)),+].len()];
            }
        }
        #[cfg(target_os = "linux")]
        let addresses = weak::$table;
        // SAFETY: each name is a C string.
        #[cfg(not(target_os = "linux"))]
        let addresses = [$(concat!(stringify!($name), "\0")),+]
            .map(|name| unsafe { libc::dlsym(libc::RTLD_DEFAULT, name.as_ptr().cast()).cast_const() });
        addresses
    }};
}

pub use weak_routines;

type Query = Option<extern "C" fn() -> c_int>;

/// The host's OpenMP runtime, which is looked for once, when a count of threads is first needed.
struct OpenMp {
    in_parallel: Query,
    max_threads: Query,
}

static OPENMP: LazyLock<OpenMp> = LazyLock::new(|| {
    // SAFETY: each symbol, if there is one, is the function that OpenMP specifies.
    let find = |name: &CStr| unsafe {
        let function = libc::dlsym(libc::RTLD_DEFAULT, name.as_ptr());
        libc::dlerror();
        std::mem::transmute::<*mut c_void, Query>(function)
    };
    OpenMp { in_parallel: find(c"omp_in_parallel"), max_threads: find(c"omp_get_max_threads") }
});

/// Whether the caller is one of a team of OpenMP threads.
pub fn in_openmp_region() -> bool {
    OPENMP.in_parallel.is_some_and(|in_parallel| in_parallel() != 0)
}

/// The number of threads that OpenMP would give the caller, if the host uses OpenMP.
pub fn openmp_threads() -> Option<usize> {
    OPENMP.max_threads.map(|max_threads| max_threads().max(1) as usize)
}
