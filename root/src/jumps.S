/* Defines each routine of ROUTINES, which the build writes, as a jump to SPKL or to the system's BLAS and LAPACK.
 * Unlike a library that merely depends on those, this one has the names itself, so a program can be linked against
 * it alone. A jump knows nothing of the arguments: it keeps every register that may hold one. */
#include "root.h"

#if defined __x86_64__
    .macro jump routine
    lea \routine(%rip), %r11
    jmp dispatch
    .endm

    .text
dispatch:
    .cfi_startproc
    mov (%r11), %r10
    test %r10, %r10
    jz 1f
    jmp *%r10
1:  sub $184, %rsp
    .cfi_adjust_cfa_offset 184
    .irp k, 0, 1, 2, 3, 4, 5, 6, 7
    movaps %xmm\k, 16 * \k(%rsp)
    .endr
    .set .Lat, 128
    .irp register, rdi, rsi, rdx, rcx, r8, r9, rax
    mov %\register, .Lat(%rsp)
    .set .Lat, .Lat + 8
    .endr
    mov %r11, %rdi
    mov 184(%rsp), %rsi
    call spkl_root_enter
    mov %rax, %r10
    .irp k, 0, 1, 2, 3, 4, 5, 6, 7
    movaps 16 * \k(%rsp), %xmm\k
    .endr
    .set .Lat, 128
    .irp register, rdi, rsi, rdx, rcx, r8, r9, rax
    mov .Lat(%rsp), %\register
    .set .Lat, .Lat + 8
    .endr
    add $184, %rsp
    .cfi_adjust_cfa_offset -184
    jmp *%r10
    .cfi_endproc
#elif defined __aarch64__
    .macro jump routine
    adrp x17, \routine
    add x17, x17, :lo12:\routine
    b dispatch
    .endm

    .macro registers pair
    \pair x0, x1, [sp, 16]
    \pair x2, x3, [sp, 32]
    \pair x4, x5, [sp, 48]
    \pair x6, x7, [sp, 64]
    \pair x8, x9, [sp, 80]
    \pair q0, q1, [sp, 96]
    \pair q2, q3, [sp, 128]
    \pair q4, q5, [sp, 160]
    \pair q6, q7, [sp, 192]
    .endm

    .text
    .balign 4
dispatch:
    .cfi_startproc
    ldar x16, [x17]
    cbz x16, 1f
    br x16
1:  stp x29, x30, [sp, -224]!
    .cfi_adjust_cfa_offset 224
    .cfi_rel_offset x29, 0
    .cfi_rel_offset x30, 8
    mov x29, sp
    registers stp
    mov x0, x17
    mov x1, x30
    bl spkl_root_enter
    mov x16, x0
    registers ldp
    ldp x29, x30, [sp], 224
    .cfi_adjust_cfa_offset -224
    .cfi_restore x29
    .cfi_restore x30
    br x16
    .cfi_endproc
#else
#error "there is no jump for this architecture"
#endif

    /* The names are weak, so that a program may define any of them itself in a static link. */
    .macro routine source, target, linked, names:vararg
    .data
    .balign 8
.Lroutine\@:
    .quad 0, 0, \linked
    .byte \source
    .asciz "\target"
    .text
    .irp name, \names
    .weak \name
    .type \name, %function
\name:
    .endr
    jump .Lroutine\@
    .irp name, \names
    .size \name, . - \name
    .endr
    .endm

#define TO_SPARSE(source, name) routine source, name, LINKED_SPARSE(name), name
#define TO_DENSE(source, target, ...) routine source, target, 0, __VA_ARGS__
/* The archive has SPKL's own definition of a routine that SPKL calls and a program may replace. */
#ifdef ARCHIVE
#define REPLACEABLE(name)
#else
#define REPLACEABLE(name) TO_SPARSE(SPARSE, name)
#endif
#define COMPLEX(...)
#include ROUTINES

    .section .note.GNU-stack, "", %progbits
