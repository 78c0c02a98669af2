//! What is raced, against whom, and the rows that sum it up.

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Peer {
    /// The last with the classic routines.
    Mkl2025,
    Mkl2026,
    Eigen,
    Cholmod,
    Klu,
}

/// A C program, the cases that it times, and what it runs on.
#[derive(Clone, Copy)]
pub struct Suite {
    pub source: &'static str,
    pub precision: &'static str,
    pub peer: Peer,
    /// What the cases are called in arguments and output, before their own names.
    pub prefix: &'static str,
    pub cases: &'static str,
    /// Each is a name, and perhaps after a colon a PARDISO matrix type.
    pub matrices: &'static str,
}

const CLASSIC: Suite = Suite {
    source: "classic.c",
    precision: "d",
    peer: Peer::Mkl2025,
    prefix: "",
    cases: "csr.mv csr.mv-t csr.mv-s csr.mm-col csr.mm-row csr.sv coo.mv dia.mv bsr.mv bsr.mv-row multcsr.square",
    matrices: "grid2d-small grid2d-large grid3d elements-small elements-large power-law bcsstk16 cage11 bayer10 blogcatalog",
};
const OTHER_CLASSIC: &str = "csr.sv-t csr.sv-whole csc.mv csc.mv-t csc.mm csc.sv coo.mv-t coo.mm coo.sv dia.mv-t dia.mm dia.sv sky.mv sky.mm \
    sky.sv bsr.mv-t bsr.mm bsr.sv convert.dense convert.csc convert.coo convert.bsr convert.dia convert.sky";
const HANDLES: Suite = Suite {
    source: "handles.c",
    peer: Peer::Mkl2026,
    cases: "handle.mv handle.mv-t handle.mv-s handle.mm-col handle.mm-row handle.trsv handle.spmm",
    ..CLASSIC
};
const VECTOR_HANDLES: Suite = Suite { cases: "handle.mv handle.mv-s handle.trsv", ..HANDLES };
const PARDISO: Suite = Suite {
    source: "pardiso.c",
    cases: "pardiso",
    matrices: "plane-300:2 plane-300:6 plane-300:11 plane-1000:2 cube-44:2 cube-32:6 cube-36:11 solid-22:2 solid-16:11 \
        shell-150:2 saddle-250:-2 saddle3d-20:-2 circuit-1000000:11 delaunay_n16:2 bcsstk18:2 cont300_kkt:-2 aug3dcqp:-2 \
        bratu3d:-2 tuma1:-2 bayer10:11 bips98_606:11",
    ..HANDLES
};

pub const RACES: [Suite; 16] = [
    CLASSIC,
    Suite { precision: "s", prefix: "s:", ..CLASSIC },
    Suite { precision: "c", prefix: "c:", ..CLASSIC },
    Suite { precision: "z", prefix: "z:", ..CLASSIC },
    Suite { prefix: "other:", cases: OTHER_CLASSIC, ..CLASSIC },
    HANDLES,
    Suite { prefix: "other:", cases: "spmm.ordered", ..HANDLES },
    Suite { precision: "s", prefix: "other:s:", ..VECTOR_HANDLES },
    Suite { precision: "c", prefix: "other:c:", ..VECTOR_HANDLES },
    Suite { precision: "z", prefix: "other:z:", ..VECTOR_HANDLES },
    Suite {
        source: "iterative.c",
        cases: "rci",
        matrices: "plane-200:2 cube-40:2 solid-16:2 bcsstk14:2 bcsstk16:2 bcsstk18:2 plane-200:11 cube-40:11 cage11:11 rdb3200l:11",
        ..HANDLES
    },
    PARDISO,
    Suite { peer: Peer::Eigen, prefix: "eigen:", cases: "csr.mv csr.mv-t csr.mv-s csr.mm-col csr.sv", ..CLASSIC },
    Suite {
        peer: Peer::Cholmod,
        prefix: "cholmod:",
        matrices: "plane-300:2 cube-36:2 solid-16:2 shell-100:2 delaunay_n16:2 bcsstk18:2",
        ..PARDISO
    },
    Suite {
        peer: Peer::Klu,
        prefix: "klu:",
        matrices: "sectors-8000:11 sectors-40000:11 cascade-9600:11 cascade-200000:11 flowsheet-20000:11",
        ..PARDISO
    },
    Suite {
        peer: Peer::Klu,
        prefix: "klu:other:",
        matrices: "bips98_606:11 adder_dcop_05:11 circuit-100000:11 bayer10:11 orani678:11",
        ..PARDISO
    },
];

/// Pairs of matrices, the second with ten times the entries.
pub const GROWTH: [Suite; 3] = [
    Suite { matrices: "grid-800 grid-2530", ..CLASSIC },
    Suite { matrices: "grid-800 grid-2530", cases: "handle.mv handle.mv-s handle.trsv handle.spmm", ..HANDLES },
    Suite { matrices: "plane-316:2 plane-1000:2 cube-24:11 cube-52:11", ..PARDISO },
];

/// The cases whose schedules for many threads are reported.
pub const SCHEDULES: [Suite; 3] = [
    Suite { cases: "csr.mv csr.mv-s", matrices: "grid2d-large power-law blogcatalog", ..CLASSIC },
    Suite { cases: "handle.mv handle.trsv", matrices: "grid2d-large power-law", ..HANDLES },
    Suite { matrices: "plane-300:2 cube-36:11 saddle3d-20:-2 bayer10:11", ..PARDISO },
];

/// The rows of the table and the chart: a title, and the starts of the names of its cases.
pub const HEADLINES: [(&str, &str); 22] = [
    ("Classic calls, all precisions", "csr. coo. dia. bsr. multcsr. s: c: z:"),
    ("Classic calls, double", "csr. coo. dia. bsr. multcsr."),
    ("Classic calls, single", "s:"),
    ("Classic calls, single complex", "c:"),
    ("Classic calls, double complex", "z:"),
    ("Other classic products and solves", "other:csr. other:csc. other:coo. other:dia. other:sky. other:bsr."),
    ("Converters", "other:convert."),
    ("Optimized handles", "handle."),
    ("Handles, single and complex", "other:s:handle. other:c:handle. other:z:handle."),
    ("Preconditioned CG and FGMRES", "rci"),
    ("PARDISO: analyse, factor, solve", "pardiso-total"),
    ("PARDISO: factor again", "pardiso-refactor"),
    ("PARDISO: one solve", "pardiso-solve1"),
    ("PARDISO: 32 right-hand sides", "pardiso-solve32"),
    ("PARDISO: peak memory", "pardiso-memory"),
    ("Eigen: CSR products and solves", "eigen:"),
    ("CHOLMOD: analyse, factor, solve", "cholmod:pardiso-total"),
    ("CHOLMOD: factor again", "cholmod:pardiso-refactor"),
    ("KLU, nearly triangular: all phases", "klu:pardiso-total"),
    ("KLU, nearly triangular: factor again", "klu:pardiso-refactor"),
    ("KLU, large blocks: all phases", "klu:other:pardiso-total"),
    ("KLU, large blocks: factor again", "klu:other:pardiso-refactor"),
];
