//! What must be known of the process that the library finds itself in.

use std::ffi::{c_int, c_void};
use std::sync::{LazyLock, Once};

/// Keeps this code mapped through `dlclose`, for the sake of threads and memory that outlive a call.
/// It holds also when a plug-in has the library linked in statically.
pub fn stay_loaded() {
    static ONCE: Once = Once::new();
    // SAFETY: `dladdr` fills `place` if it succeeds. Opening fails, harmlessly, if the code is in the program itself.
    ONCE.call_once(|| unsafe {
        let mut place = std::mem::zeroed::<libc::Dl_info>();
        if libc::dladdr(stay_loaded as *const c_void, &mut place) != 0
            && libc::dlopen(place.dli_fname, libc::RTLD_LAZY | libc::RTLD_NOLOAD | libc::RTLD_NODELETE).is_null()
        {
            libc::dlerror();
        }
    });
}

/// Whether the caller is one of a team of OpenMP threads. The runtime is looked for once, at the first threaded call.
pub fn in_openmp_region() -> bool {
    // SAFETY: the symbol, if there is one, is the function that OpenMP specifies.
    static IN_PARALLEL: LazyLock<Option<extern "C" fn() -> c_int>> = LazyLock::new(|| unsafe {
        let function = libc::dlsym(libc::RTLD_DEFAULT, c"omp_in_parallel".as_ptr());
        libc::dlerror();
        std::mem::transmute(function)
    });
    IN_PARALLEL.is_some_and(|in_parallel| in_parallel() != 0)
}
