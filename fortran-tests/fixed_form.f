C     Matrix B in fixed form, with the interfaces.
      PROGRAM FIXED
      INCLUDE 'mkl.fi'
      INTEGER IA(6), JA(13)
      DOUBLE PRECISION A(13), X(5), Y(5)
      DATA A /1, -1, -3, -2, 5, 4, 6, 4, -4, 2, 7, 8, -5/
      DATA JA /1, 2, 4, 1, 2, 3, 4, 5, 1, 3, 4, 2, 5/
      DATA IA /1, 4, 6, 9, 12, 14/, X /1, 2, 3, 4, 5/
      CALL MKL_DCSRMV('N', 5, 5, 1D0, 'G  F', A, JA, IA, IA(2), X,
     &                0D0, Y)
      IF (ANY(Y .NE. (/-13, 8, 56, 30, -9/))) STOP 1
      CALL MKL_SET_NUM_THREADS(3_4)
      IF (MKL_GET_MAX_THREADS() .NE. 3) STOP 2
      IF (ZDOTCI(1, (/(0D0, 1D0)/), JA, (/(2D0, 0D0)/))
     &    .NE. (0D0, -2D0)) STOP 3
      END
