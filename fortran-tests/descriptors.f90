! SPKL must read each line as this compiler's READ does, and READ must get the same values from what SPKL writes.
program descriptors
  use spkl
  implicit none
  call compare('(1P,3D9.2)', ' 1.25D+01-2.50E-01   314.15')
  call compare('(3F5.2)', '  123-4.5  1 2 ')
  call compare('(-1P3E8.1)', '1.5+0101-2.5D-12    7.25')
  call compare('(2(1X,G6.1),ES9.2)', '#1.5E 2#    25 1.00e-03')
  call compare('(I3,2(1(F4.1)))', ' 12 345-6.5')
contains
  subroutine compare(format, line)
    character(*), intent(in) :: format, line
    character(20) :: written
    real(8) :: expected(3), again(3)
    real(8), pointer :: found(:)
    type(spkl_matrix) :: a
    integer :: first
    if (format(2:2) == 'I') then
      read (line, format) first, expected(2:)
      expected(1) = first
    else
      read (line, format) expected
    end if
    open (10, file='descriptors.rua')
    write (10, '(a)') 'title', '3 1 1 1', 'RRA 3 1 3', '(2I2) (3I2) '//format, ' 1 4', ' 1 2 3', line
    close (10)
    if (spkl_read('descriptors.rua', SPKL_CSC, SPKL_DOUBLE, 1_c_int, 0, 0_c_int, a) /= 0) error stop spkl_last_error()
    call c_f_pointer(a%values, found, [3])
    if (any(found /= expected)) error stop format
    if (spkl_write('descriptors.rua', a, SPKL_AUTOMATIC, SPKL_AUTOMATIC) /= 0) error stop spkl_last_error()
    open (10, file='descriptors.rua')
    read (10, '(///32x,a20//)') written
    read (10, written) again
    close (10)
    if (any(again /= expected)) error stop written
    call spkl_free(a)
  end subroutine
end program
