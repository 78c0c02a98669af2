C     Rows 3 to 5 of matrix B, with no interface.
      PROGRAM BARE
      INTEGER IA(6), JA(13)
      DOUBLE PRECISION A(13), X(5), Y(3)
      DATA A /1, -1, -3, -2, 5, 4, 6, 4, -4, 2, 7, 8, -5/
      DATA JA /1, 2, 4, 1, 2, 3, 4, 5, 1, 3, 4, 2, 5/
      DATA IA /1, 4, 6, 9, 12, 14/, X /1, 2, 3, 4, 5/
      CALL MKL_SET_NUM_THREADS(3)
      CALL MKL_DCSRMV('No transpose', 3, 5, 1D0, 'G     ', A(6), JA(6),
     &                IA(3), IA(4), X, 0D0, Y)
      IF (ANY(Y .NE. (/56, 30, -9/))) STOP 4
      END
