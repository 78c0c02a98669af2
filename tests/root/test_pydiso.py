"""pydiso on the MKL root, against dense solves."""

import numpy as np
import pydiso.mkl_solver as mkl
import pytest
import scipy.sparse as sp

KINDS = {
    "real_nonsymmetric": lambda a: a.real + 9 * sp.eye(60),
    "real_symmetric_positive_definite": lambda a: a.real @ a.real.T + sp.eye(60),
    "real_symmetric_indefinite": lambda a: (a + a.T).real + sp.diags(np.resize([9.0, -9.0], 60)),
    "complex_nonsymmetric": lambda a: a + 9 * sp.eye(60),
    "complex_symmetric": lambda a: a + a.T + 9 * sp.eye(60),
    "complex_hermitian_positive_definite": lambda a: a @ a.conj().T + sp.eye(60),
}


@pytest.mark.parametrize("kind", KINDS)
def test_solves_and_factors_again(kind):
    parts = [sp.random(60, 60, 0.1, random_state=seed) for seed in (1, 2)]
    a = sp.csr_matrix(KINDS[kind](parts[0] + 1j * parts[1]))
    a.sort_indices()
    b = np.arange(120).reshape(60, 2).astype(a.dtype)
    solver = mkl.MKLPardisoSolver(a, matrix_type=kind)
    np.testing.assert_allclose(solver.solve(b), np.linalg.solve(a.toarray(), b), atol=1e-9)
    solver.refactor(2 * a)
    np.testing.assert_allclose(solver.solve(b, transpose=True), np.linalg.solve(2 * a.toarray().T, b), atol=1e-9)


def test_service_calls():
    mkl.set_mkl_threads(1)
    assert mkl.get_mkl_max_threads() == mkl.get_mkl_pardiso_max_threads() == 1
    assert mkl.get_mkl_version()["MajorVersion"] == 2025
