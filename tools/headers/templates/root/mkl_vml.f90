! This file is for inclusion, in either source form.
      integer(4), parameter :: VML_LA = 1
      integer(4), parameter :: VML_HA = 2
      integer(4), parameter :: VML_EP = 3
      integer(4), parameter :: VML_ERRMODE_IGNORE = 256
      integer(4), parameter :: VML_ERRMODE_ERRNO = 512
      integer(4), parameter :: VML_ERRMODE_STDERR = 1024
      integer(4), parameter :: VML_ERRMODE_EXCEPT = 2048
      integer(4), parameter :: VML_ERRMODE_CALLBACK = 4096
      integer(4), parameter :: VML_ERRMODE_NOERR = 8192
      integer(4), parameter :: VML_ERRMODE_DEFAULT = 6656
      integer(4), parameter :: VML_ACCURACY_MASK = 15
      integer(4), parameter :: VML_ERRMODE_MASK = 65280
      interface
      integer(4) function vmlgetmode()
      end
      integer(4) function vmlsetmode(n)
      integer n
      end
      end interface
%vml.fi
