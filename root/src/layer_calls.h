/* Defines a call that chooses a layer, in C's spelling and in Fortran's three. `choose` takes and returns a code. */
#define FORTRAN_LAYER_CALL(name, choose) EXPORTED int name(const int *code) { return code ? choose(*code) : -1; }
#define LAYER_CALL(Name, name, NAME, choose)            \
    EXPORTED int Name(int code) { return choose(code); } \
    FORTRAN_LAYER_CALL(name, choose)                    \
    FORTRAN_LAYER_CALL(name##_, choose)                 \
    FORTRAN_LAYER_CALL(NAME, choose)
#define LAYER_CALLS(interface, threading)                                                            \
    LAYER_CALL(MKL_Set_Interface_Layer, mkl_set_interface_layer, MKL_SET_INTERFACE_LAYER, interface) \
    LAYER_CALL(MKL_Set_Threading_Layer, mkl_set_threading_layer, MKL_SET_THREADING_LAYER, threading)
