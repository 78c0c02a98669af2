C     PARDISO with no interface and DSS with its include file, as Fortran 77 programs call them.
      PROGRAM FIXED
      IMPLICIT NONE
      INCLUDE 'mkl_dss.fi'
      INTEGER*8 PT(64), HANDLE
      INTEGER IA(6), JA(9), IPARM(64), IDUM(1), ERROR, I
      DOUBLE PRECISION A(9), B(5), X(5), Y(5)
      DATA IA /1, 4, 5, 8, 9, 10/, JA /1, 2, 4, 2, 3, 4, 5, 4, 5/
      DATA A /1, -1, -3, 5, 4, 6, 4, 7, -5/, B /-13, 9, 56, 43, -13/
      DATA PT /64*0/, IPARM /64*0/
      CALL PARDISO(PT, 1, 1, -2, 13, 5, A, IA, JA, IDUM, 1, IPARM, 0,
     &             B, X, ERROR)
      ERROR = ERROR + DSS_CREATE(HANDLE, MKL_DSS_DEFAULTS)
      ERROR = ERROR + DSS_DEFINE_STRUCTURE(HANDLE, MKL_DSS_SYMMETRIC,
     &                                     IA, 5, 5, JA, 9)
      ERROR = ERROR + DSS_REORDER(HANDLE, MKL_DSS_AUTO_ORDER, IDUM)
      ERROR = ERROR + DSS_FACTOR_REAL(HANDLE, MKL_DSS_INDEFINITE, A)
      ERROR = ERROR + DSS_SOLVE_REAL(HANDLE, MKL_DSS_DEFAULTS, B, 1, Y)
      ERROR = ERROR + DSS_DELETE(HANDLE, MKL_DSS_DEFAULTS)
      IF (ERROR .NE. 0) STOP 1
      DO 10 I = 1, 5
        IF (.NOT. ABS(X(I) - I) + ABS(Y(I) - I) .LT. 1D-12) STOP 2
   10 CONTINUE
      END
