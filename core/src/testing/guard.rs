//! An allocator under which arrays end at a page that cannot be read, so that any overrun is a crash.

use std::alloc::{GlobalAlloc, Layout, System};
use std::cell::Cell;
use std::sync::OnceLock;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

/// A multiple of the page size of every system.
const PAGE: usize = 1 << 16;
/// The address space that guarded blocks come from.
const ARENA: usize = 1 << 34;

static START: OnceLock<usize> = OnceLock::new();
static USED: AtomicUsize = AtomicUsize::new(0);

thread_local! {
    static GUARDING: Cell<bool> = const { Cell::new(false) };
    /// The free slots of each size, which is a power of two. A slot starts with the address of the next.
    static FREE: [Cell<usize>; 64] = const { [const { Cell::new(0) }; 64] };
}

/// Runs `test` with each allocation of this thread guarded. Vectors with room to spare must be shrunk to gain from it.
pub fn guarded(test: impl FnOnce()) {
    // SAFETY: fresh address space.
    START.get_or_init(|| unsafe { map(0, ARENA, libc::PROT_NONE) });
    GUARDING.set(true);
    test();
    GUARDING.set(false);
}

/// # Safety
/// Nothing else uses the pages at `address`, unless that is 0.
unsafe fn map(address: usize, len: usize, protection: i32) -> usize {
    let flags =
        libc::MAP_PRIVATE | libc::MAP_ANONYMOUS | libc::MAP_NORESERVE | if address == 0 { 0 } else { libc::MAP_FIXED };
    let start = unsafe { libc::mmap(address as *mut _, len, protection, flags, -1, 0) };
    assert!(start != libc::MAP_FAILED);
    start as usize
}

/// The bytes of a block, and those of its slot.
fn sizes(layout: Layout) -> (usize, usize) {
    (layout.pad_to_align().size(), layout.size().next_power_of_two().max(PAGE))
}

struct Guard;

#[global_allocator]
static GUARD: Guard = Guard;

// SAFETY: a guarded block has pages of its own, and its size is a multiple of its alignment.
unsafe impl GlobalAlloc for Guard {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        let Some(start) = START.get().filter(|_| GUARDING.get()) else { return unsafe { System.alloc(layout) } };
        let (size, len) = sizes(layout);
        let mut slot = FREE.with(|free| free[len.ilog2() as usize].get());
        if slot != 0 {
            FREE.with(|free| free[len.ilog2() as usize].set(unsafe { *(slot as *const usize) }));
        } else {
            let offset = USED.fetch_add(len + PAGE, Relaxed);
            if offset + len + PAGE > ARENA {
                return std::ptr::null_mut();
            }
            slot = unsafe { map(start + offset, len, libc::PROT_READ | libc::PROT_WRITE) };
        }
        (slot + len - size) as *mut u8
    }

    unsafe fn dealloc(&self, block: *mut u8, layout: Layout) {
        if START.get().is_none_or(|start| block.addr().wrapping_sub(*start) >= ARENA) {
            return unsafe { System.dealloc(block, layout) };
        }
        let (size, len) = sizes(layout);
        let slot = block.addr() + size - len;
        unsafe { *(slot as *mut usize) = FREE.with(|free| free[len.ilog2() as usize].replace(slot)) };
    }
}

#[test]
fn the_byte_after_a_block_cannot_be_read() {
    use std::io::Write;
    guarded(|| {
        let (block, (_reader, mut writer)) = (vec![7u8; 100], std::io::pipe().unwrap());
        assert!(writer.write_all(&block).is_ok());
        // SAFETY: the system checks the address.
        assert_eq!(
            unsafe { libc::write(std::os::fd::AsRawFd::as_raw_fd(&writer), block.as_ptr_range().end.cast(), 1) },
            -1
        );
    });
}
