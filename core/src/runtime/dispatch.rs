//! Which instruction set the kernels use: the widest that the CPU has and that the program allows.

use super::isa::Isa;
use super::settings;
use super::shared::lock;
use std::sync::{LazyLock, Mutex, OnceLock};

/// MKL's names of instruction sets, with the widest of [`Isa::NAMES`] that each allows. `AUTO` allows any.
const SETS: [(&str, &str); 17] = [
    ("AUTO", "avx512"),
    ("COMPATIBLE", "plain"),
    ("SSE2", "plain"),
    ("SSE3", "plain"),
    ("SSSE3", "plain"),
    ("SSE4_1", "plain"),
    ("SSE4_2", "plain"),
    ("AVX", "plain"),
    ("AVX2", "avx2"),
    ("AVX2_E1", "avx2"),
    ("AVX512", "avx512"),
    ("AVX512_E1", "avx512"),
    ("AVX512_E2", "avx512"),
    ("AVX512_E3", "avx512"),
    ("AVX512_E4", "avx512"),
    ("AVX512_E5", "avx512"),
    ("AVX10", "avx512"),
];

/// An instruction set as MKL names it.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Set {
    pub name: &'static str,
    kernels: &'static str,
}

impl Set {
    /// The set called `name`, if it belongs to this architecture.
    pub fn named(name: &str) -> Option<Self> {
        let known = if cfg!(target_arch = "x86_64") { &SETS[..] } else { &SETS[..2] };
        known.iter().find(|set| set.0.eq_ignore_ascii_case(name)).map(|&(name, kernels)| Self { name, kernels })
    }

    /// Whether this CPU can run the kernels that the set stands for.
    pub fn is_available(self) -> bool {
        self.name == "AUTO" || Isa::named(self.kernels).is_some()
    }

    fn allows(self, kernels: &str) -> bool {
        let rank = |name| Isa::NAMES.iter().position(|&known| known == name);
        rank(kernels) <= rank(self.kernels)
    }
}

/// What the program has asked for, in its environment or by calls.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Request {
    /// The widest set to use.
    pub ceiling: Option<Set>,
    /// The set that is to give the same bits on every CPU. It overrides the ceiling, unless it is `AUTO`.
    pub branch: Option<Set>,
    /// Only remembered: MKL's strict mode concerns dense routines.
    pub strict: bool,
}

impl Request {
    fn from_environment() -> Self {
        let reproducibility = settings::variable(c"MKL_CBWR", |text| {
            let mut words = text.split([',', '=']).map(str::trim);
            let branch = words.clone().find_map(Set::named).filter(|set| set.is_available())?;
            Some((branch, words.any(|word| word.eq_ignore_ascii_case("STRICT"))))
        });
        let (branch, strict) = reproducibility.unzip();
        let ceiling = settings::variable(c"MKL_ENABLE_INSTRUCTIONS", Set::named);
        Self { ceiling, branch, strict: strict == Some(true) }
    }

    fn choice(self) -> Isa {
        let limit = self.branch.filter(|set| set.name != "AUTO").or(self.ceiling);
        let mut allowed = Isa::NAMES.into_iter().rev().filter(|name| limit.is_none_or(|set| set.allows(name)));
        FORCED.or_else(|| allowed.find_map(Isa::named)).unwrap_or(Isa::Plain)
    }
}

static REQUEST: LazyLock<Mutex<Request>> = LazyLock::new(|| Request::from_environment().into());
static CHOSEN: OnceLock<Isa> = OnceLock::new();

/// `SPKL_ISA`, which overrides every request.
static FORCED: LazyLock<Option<Isa>> = LazyLock::new(|| {
    settings::variable(c"SPKL_ISA", |name| {
        let known = Isa::NAMES.into_iter().find(|known| known.eq_ignore_ascii_case(name)).and_then(Isa::named);
        if known.is_none() && !name.is_empty() {
            settings::print_line(format_args!("SPKL_ISA={name} is not available here; using {}", widest().name()));
        }
        known
    })
});

/// The widest set that this CPU has.
pub fn widest() -> Isa {
    Isa::NAMES.into_iter().rev().find_map(Isa::named).unwrap_or(Isa::Plain)
}

/// The set that the kernels use. The first call fixes it.
#[inline]
pub fn chosen() -> Isa {
    *CHOSEN.get_or_init(|| request().choice())
}

/// As [`chosen`], but leaves the choice open.
pub fn expected() -> Isa {
    CHOSEN.get().copied().unwrap_or_else(|| request().choice())
}

pub fn request() -> Request {
    *lock(&REQUEST)
}

/// Changes the request. False, with no change, if the set is fixed already or `SPKL_ISA` forces one.
pub fn amend(change: impl FnOnce(&mut Request)) -> bool {
    let mut request = lock(&REQUEST);
    let mut changed = *request;
    change(&mut changed);
    if CHOSEN.get().is_none() && FORCED.is_none() {
        *request = changed;
    }
    *request == changed
}
