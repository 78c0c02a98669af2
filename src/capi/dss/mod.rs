//! The DSS interface to the direct solver.
