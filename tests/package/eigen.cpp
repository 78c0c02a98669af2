// Eigen's own wrappers of PARDISO, built with SPKL's headers.
#include "../../c-tests/expect.h"
#include <mkl.h>
#include <Eigen/PardisoSupport>

template <class Solver, class Matrix> static void check(const Matrix &a) {
    using Dense = Eigen::Matrix<typename Matrix::Scalar, Eigen::Dynamic, Eigen::Dynamic>;
    const Dense b = Dense::Random(a.rows(), 3);
    Solver solver(a);
    EXPECT(solver.info() == Eigen::Success && b.isApprox(a * Dense(solver.solve(b))));
    solver.analyzePattern(a).factorize(Matrix(a + a));
    EXPECT(solver.info() == Eigen::Success && b.isApprox((a + a) * Dense(solver.solve(b))));
}

template <class Scalar> static void all() {
    using Matrix = Eigen::SparseMatrix<Scalar>;
    Matrix a(300, 300), identity(300, 300);
    for (int k = 0; k < 1500; k++) a.coeffRef(rand() % 300, rand() % 300) = Eigen::internal::random<Scalar>();
    identity.setIdentity();
    const Matrix hermitian = a + Matrix(a.adjoint());
    check<Eigen::PardisoLU<Matrix>>(Matrix(a + Scalar(3) * identity));
    check<Eigen::PardisoLLT<Matrix, Eigen::Lower>>(Matrix(hermitian + Scalar(20) * identity));
    check<Eigen::PardisoLDLT<Matrix, Eigen::Upper>>(Matrix(hermitian + identity));
}

int main() {
    all<double>();
    all<std::complex<double>>();
}
