! SPKL's own calls; spkl.h documents them. Arrays are reached through c_f_pointer.
module spkl
  use, intrinsic :: iso_c_binding
  implicit none
  integer, parameter :: spkl_int = merge(c_int64_t, c_int, bit_size(0) == 64)
@types own
@bindings own
contains
  integer function spkl_read_header(path, header)
    character(*), intent(in) :: path
    type(spkl_header), intent(inout) :: header
    spkl_read_header = spkl_read_header_c(trim(path) // c_null_char, header)
  end function

  integer function spkl_read(path, format, precision, base, block_size, flags, matrix)
    character(*), intent(in) :: path
    integer(c_int), intent(in) :: format, precision, base, flags
    integer, intent(in) :: block_size
    type(spkl_matrix), intent(inout) :: matrix
    spkl_read = spkl_read_c(trim(path) // c_null_char, format, precision, base, block_size, flags, matrix)
  end function

  integer function spkl_write(path, matrix, kind, field)
    character(*), intent(in) :: path
    type(spkl_matrix), intent(in) :: matrix
    integer(c_int), intent(in) :: kind, field
    spkl_write = spkl_write_c(trim(path) // c_null_char, matrix, kind, field)
  end function

  function spkl_last_error() result(text)
    character(:), allocatable :: text
    text = spkl_string(spkl_last_error_c())
  end function

  ! The text of a C string, such as the title of a matrix; empty for a null one.
  function spkl_string(address) result(text)
    type(c_ptr), intent(in) :: address
    character(:), allocatable :: text
    character, pointer :: letters(:)
    integer :: length
    text = ''
    if (.not. c_associated(address)) return
    call c_f_pointer(address, letters, [huge(0_c_int)])
    length = 0
    do while (letters(length + 1) /= c_null_char)
      length = length + 1
    end do
    text = transfer(letters(:length), repeat(' ', length))
  end function
end module
