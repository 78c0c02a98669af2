//! The account of the buffers that outlive a call: those of `mkl_malloc`, and work space.

use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::Relaxed};

static BYTES: AtomicUsize = AtomicUsize::new(0);
static BUFFERS: AtomicUsize = AtomicUsize::new(0);
static PEAK: AtomicUsize = AtomicUsize::new(0);
static RECORDING: AtomicBool = AtomicBool::new(false);

/// Enters a new buffer.
pub fn add(bytes: usize) {
    BUFFERS.fetch_add(1, Relaxed);
    let total = BYTES.fetch_add(bytes, Relaxed) + bytes;
    if RECORDING.load(Relaxed) {
        PEAK.fetch_max(total, Relaxed);
    }
}

/// Strikes out a buffer that was entered.
pub fn remove(bytes: usize) {
    BUFFERS.fetch_sub(1, Relaxed);
    BYTES.fetch_sub(bytes, Relaxed);
}

/// The bytes that are held now, and the number of buffers.
pub fn current() -> (usize, usize) {
    (BYTES.load(Relaxed), BUFFERS.load(Relaxed))
}

/// Starts or stops recording the peak.
pub fn record_peak(record: bool) {
    if !RECORDING.swap(record, Relaxed) {
        reset_peak();
    }
}

/// Lets the peak start again from what is held now.
pub fn reset_peak() {
    PEAK.store(BYTES.load(Relaxed), Relaxed);
}

/// The most bytes that were held at once, if that is being recorded.
pub fn peak() -> Option<usize> {
    RECORDING.load(Relaxed).then(|| PEAK.load(Relaxed))
}
