//! What is raced, against whom, and the rows that sum it up.

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Peer {
    /// The last with the classic routines.
    Mkl2025,
    Mkl2026,
    /// SPKL itself, with handles that are not optimized.
    Unplanned,
    Eigen,
    Cholmod,
    Mumps,
    Umfpack,
    Klu,
}

impl Peer {
    /// Whether its worker takes a PARDISO matrix type.
    pub fn takes(self, mtype: Option<&str>) -> bool {
        match self {
            Self::Cholmod => mtype == Some("2"),
            Self::Mumps | Self::Umfpack | Self::Klu => mtype != Some("6"),
            _ => true,
        }
    }
}

/// What its cases are called before their own names, and the peers. Of several, the fastest counts in each case.
pub type Rival = (&'static str, &'static [Peer]);

const OLD_MKL: Rival = ("", &[Peer::Mkl2025]);
const NEW_MKL: Rival = ("", &[Peer::Mkl2026]);
const OPEN: Rival = ("open:", &[Peer::Cholmod, Peer::Mumps, Peer::Umfpack, Peer::Klu]);

/// A C program, the cases that it times, and what it runs on.
#[derive(Clone, Copy)]
pub struct Suite {
    pub source: &'static str,
    pub precision: &'static str,
    pub rivals: &'static [Rival],
    /// What the cases are called in arguments and output, before their own names.
    pub prefix: &'static str,
    pub cases: &'static str,
    /// Each is a name, and perhaps after a colon a PARDISO matrix type.
    pub matrices: &'static str,
    /// How often each side gets a new process, whoever wins. Each keeps its best time.
    pub rounds: usize,
}

const CLASSIC: Suite = Suite {
    source: "classic.c",
    precision: "d",
    rivals: &[OLD_MKL],
    prefix: "",
    cases: "csr.mv csr.mv-t csr.mv-s csr.mm-col csr.mm-row csr.sv coo.mv dia.mv bsr.mv bsr.mv-row multcsr.square",
    matrices: "grid2d-small grid2d-large grid3d elements-small elements-large power-law bcsstk16 cage11 bayer10 blogcatalog",
    rounds: 2,
};
const CSRMV: Suite = Suite {
    prefix: "alone:",
    cases: "csr.mv",
    matrices: "bcsstk14 bcsstk16 bcsstk18 cage11 bayer10 rajat01 utm5940 delaunay_n16 bricks-40 elements-small \
        elements-large triangles-100000 graded-tetrahedra-30000 elastic-8000",
    rounds: 4,
    ..CLASSIC
};
const OTHER_CLASSIC: &str = "csr.sv-t csr.sv-whole csr.mm3 csr.mm3-t csr.mm3-s csr.sm3 csr.sm3-t csc.mv csc.mv-t csc.mm csc.sv \
    coo.mv-t coo.mv-s coo.mm coo.sv dia.mv-t dia.mm dia.sv sky.mv sky.mm sky.sv bsr.mv-t bsr.mm bsr.sv bsr.sv-t";
const CONVERTERS: &str = "convert.dense convert.csc convert.coo convert.bsr convert.dia convert.sky";
const ALGEBRA: &str = "algebra.add algebra.add-bsr algebra.spmm-bsr algebra.refill algebra.syrk algebra.sypr algebra.spmmd \
    algebra.from-coo algebra.transpose algebra.to-bsr algebra.from-bsr algebra.symgs algebra.sorv";
const HANDLES: Suite = Suite {
    source: "handles.c",
    rivals: &[NEW_MKL, ("unplanned:", &[Peer::Unplanned])],
    cases: "handle.mv handle.mv-t handle.mv-s handle.mm-col handle.mm-row handle.trsv",
    ..CLASSIC
};
const VECTOR_HANDLES: Suite = Suite { rivals: &[NEW_MKL], cases: "handle.mv handle.mv-s handle.trsv", ..HANDLES };
/// Matrices that are less regular than the first ten, and mostly have shorter rows.
const IRREGULAR: &str = "triangles-100000 graded-tetrahedra-30000 tetrahedra-60000 plate-40000 circuit-100000 delaunay_n16 \
    bcsstk18 utm5940 orani678 rajat01 adder_dcop_05 bratu3d cont300_kkt boyd1_kkt";
const PARDISO: Suite = Suite { source: "pardiso.c", rivals: &[NEW_MKL, OPEN], cases: "pardiso", ..CLASSIC };
const KLU: Suite = Suite { rivals: &[("", &[Peer::Klu])], ..PARDISO };

pub const RACES: [Suite; 24] = [
    CSRMV,
    Suite { rounds: 3, ..CLASSIC },
    Suite { precision: "s", prefix: "s:", ..CLASSIC },
    Suite { precision: "c", prefix: "c:", ..CLASSIC },
    Suite { precision: "z", prefix: "z:", ..CLASSIC },
    Suite { prefix: "other:", cases: OTHER_CLASSIC, ..CLASSIC },
    Suite { cases: CONVERTERS, rounds: 3, ..CLASSIC },
    Suite { rounds: 3, ..HANDLES },
    Suite {
        prefix: "irregular:",
        cases: "csr.mv csr.mv-t csr.mv-s csr.mm-col csr.mm-row csr.sv coo.mv",
        matrices: IRREGULAR,
        ..CLASSIC
    },
    Suite { prefix: "irregular:", matrices: IRREGULAR, ..HANDLES },
    Suite { cases: "spmm.unordered spmm.ordered", ..VECTOR_HANDLES },
    Suite { source: "algebra.c", cases: ALGEBRA, ..VECTOR_HANDLES },
    Suite { precision: "s", prefix: "other:s:", ..VECTOR_HANDLES },
    Suite { precision: "c", prefix: "other:c:", ..VECTOR_HANDLES },
    Suite { precision: "z", prefix: "other:z:", ..VECTOR_HANDLES },
    Suite {
        source: "iterative.c",
        cases: "rci",
        matrices: "plane-200:2 cube-40:2 solid-16:2 bcsstk14:2 bcsstk16:2 bcsstk18:2 plane-200:11 cube-40:11 cage11:11",
        ..VECTOR_HANDLES
    },
    Suite {
        source: "qr.c",
        cases: "qr.square qr.tall",
        matrices: "grid-100 triangles-10000 graded-tetrahedra-2000 bcsstk14",
        ..VECTOR_HANDLES
    },
    Suite { rivals: &[("", &[Peer::Eigen])], prefix: "eigen:", cases: "csr.mv csr.mv-t csr.mv-s csr.sv", ..CLASSIC },
    Suite {
        prefix: "mesh:",
        matrices: "triangles-100000:2 graded-triangles-400000:2 plate-40000:2 transport-100000:11 tetrahedra-60000:2 \
            graded-tetrahedra-30000:2 elastic-12000:2 convection-6000:11 delaunay_n16:2 bcsstk18:2",
        ..PARDISO
    },
    Suite {
        prefix: "kkt:",
        matrices: "network-30000:-2 staircase-20000:-2 programme-2500:-2 saddle-150:-2 saddle3d-20:-2 aug3dcqp:-2 tuma1:-2",
        ..PARDISO
    },
    Suite {
        prefix: "hard:",
        matrices: "boyd1_kkt:-2 cont201_kkt:-2 huestis_K10:-2 liswet9_K10:-2 cage10:11 ipopt-MBndryCntrl1-200:-2 \
            ipopt-MPara5_2_2-150:-2 ipopt-overflow-180:-2 calculix-segmentbeam:-2",
        ..PARDISO
    },
    Suite {
        prefix: "grid:",
        rivals: &[NEW_MKL],
        matrices: "plane-300:2 plane-300:6 plane-300:11 cube-44:2 cube-36:11 solid-16:11 shell-100:2 bratu3d:-2 \
            circuit-100000:11 bayer10:11 bips98_606:11",
        ..PARDISO
    },
    Suite {
        prefix: "triangular:",
        matrices: "sectors-8000:11 sectors-20000:11 cascade-9600:11 cascade-200000:11 flowsheet-6000:11",
        ..KLU
    },
    Suite { prefix: "circuit:", matrices: "bips98_606:11 adder_dcop_05:11 circuit-100000:11 bayer10:11", ..KLU },
];

/// Pairs of matrices, the second with ten times the entries.
pub const GROWTH: [Suite; 3] = [
    Suite { matrices: "grid-500 grid-1581", cases: "csr.mv csr.mv-t csr.mv-s csr.sv multcsr.square", ..CLASSIC },
    Suite { matrices: "grid-500 grid-1581", ..VECTOR_HANDLES },
    Suite { matrices: "plane-222:2 plane-700:2 cube-20:11 cube-43:11", ..PARDISO },
];

/// The products and triangular solves whose schedules for many threads are reported.
pub const SCHEDULES: [Suite; 2] = [
    Suite { cases: "csr.mv csr.mv-s", matrices: "grid2d-large power-law blogcatalog", ..CLASSIC },
    Suite { cases: "handle.mv handle.trsv", matrices: "grid2d-large power-law", ..HANDLES },
];

/// The systems whose tasks are timed, and replayed for many threads.
pub const REPLAY: Suite = Suite {
    matrices: "elastic-40000:2 tetrahedra-150000:2 tetrahedra-60000:2 cube-52:11 graded-triangles-400000:2",
    ..PARDISO
};

pub const SAVING: Suite = Suite { source: "savings.c", ..PARDISO };

/// The case of each option, its title, and its systems.
pub const SAVINGS: [(&str, &str, &str); 7] = [
    ("out-of-core", "Phase 23 out of core, over that in core", "cube-64:2 cube-52:11"),
    ("restore", "Restoring a handle, over reading its file", "cube-44:2 transport-100000:11"),
    ("iterate", "Phase 23 under `iparm(4)`, over a factorization", "cube-52:2 convection-6000:11"),
    ("partial", "A solve under `iparm(31) = 1`, over a whole one", "cube-44:2 triangles-100000:2"),
    ("update", "Phase 22 under `iparm(39)`, over a whole one", "cube-44:2 triangles-100000:2"),
    ("inverse", "Phase 22 with `iparm(43)`, over one without", "cube-36:-2 triangles-100000:-2 cube-36:11"),
    ("extended", "A solve with `iparm(8) = -2`, over one with 2", "cube-36:2"),
];

/// A row of a table: its title, and its cases. A `*` stands for the rest of a name, and `{a,b}` for either.
pub type Row = (&'static str, &'static str);

/// Between them, these rows have every case that is a race.
pub const PRODUCTS: [Row; 16] = [
    ("`csrmv` on real and finite-element matrices", "alone:csr.mv"),
    ("Classic calls, all precisions", "{,s:,c:,z:}{csr,coo,dia,bsr,multcsr}.*"),
    ("Other classic products and solves", "other:{csr,csc,coo,dia,sky,bsr}.*"),
    ("Converters", "convert.*"),
    ("Optimized handles", "handle.*"),
    ("The same, single and complex", "other:{s,c,z}:handle.*"),
    ("The same, against SPKL with no plan", "unplanned:handle.*"),
    ("Irregular matrices: CSR and COO calls", "irregular:{csr,coo}.*"),
    ("Irregular matrices: optimized handles", "irregular:handle.*"),
    ("The same, against SPKL with no plan", "unplanned:irregular:handle.*"),
    ("`mkl_sparse_spmm`", "spmm.unordered"),
    ("The same, with `mkl_sparse_order`", "spmm.ordered"),
    ("Other sums, products, conversions and sweeps on handles", "algebra.*"),
    ("Preconditioned CG and FGMRES", "rci.*"),
    ("Sparse QR", "qr.*"),
    ("CSR products and solves, against Eigen", "eigen:*"),
];
pub const SOLVERS: [Row; 16] = [
    ("Analysis to solve: unstructured meshes", "mesh:pardiso-total"),
    ("Analysis to solve: KKT matrices", "kkt:pardiso-total"),
    ("Analysis to solve: applications", "hard:pardiso-total"),
    ("Analysis to solve: grids and circuits", "grid:pardiso-total"),
    ("Analysis alone", "{mesh,kkt,hard,grid}:pardiso-analyse"),
    ("Factoring again", "{mesh,kkt,hard,grid}:pardiso-refactor"),
    ("One solve, without refinement", "{mesh,kkt,hard,grid}:pardiso-solve1"),
    ("One solve, with up to two steps", "{mesh,kkt,hard,grid}:pardiso-refined"),
    ("32 right-hand sides, without refinement", "{mesh,kkt,hard,grid}:pardiso-solve32"),
    ("Peak memory", "{mesh,kkt,hard,grid}:pardiso-memory"),
    ("Best open solver: unstructured meshes", "open:mesh:pardiso-total"),
    ("Best open solver: KKT matrices", "open:kkt:pardiso-total"),
    ("Best open solver: applications", "open:hard:pardiso-total"),
    ("KLU: nearly triangular", "triangular:pardiso-total"),
    ("KLU: circuits", "circuit:pardiso-total"),
    ("KLU: factoring again and solving, on both", "{triangular,circuit}:pardiso-{refactor,solve1,solve32}"),
];

/// The rows of the README and of the chart.
pub const HEADLINES: [Row; 9] = [
    PRODUCTS[0],
    PRODUCTS[1],
    PRODUCTS[4],
    ("Both of those, on irregular matrices", "irregular:{csr,coo,handle}.*"),
    ("PARDISO, analysis to solve: meshes and KKT", "{mesh,kkt}:pardiso-total"),
    ("The same, against the best open solver", "open:{mesh,kkt}:pardiso-total"),
    ("PARDISO, factoring again", SOLVERS[5].1),
    ("PARDISO, one solve without refinement", SOLVERS[6].1),
    ("PARDISO, peak memory", SOLVERS[9].1),
];
