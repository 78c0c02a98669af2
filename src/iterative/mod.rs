//! Conjugate gradients, flexible GMRES and incomplete LU.
