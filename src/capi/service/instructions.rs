//! Choosing the instruction set, and with it the bits of results.

use super::codes::*;
use crate::capi::decode::value;
use crate::capi::types::In;
use spkl_core::error::Result;
use spkl_core::runtime::dispatch::{self, Set};
use spkl_export::export;

/// The names of the `MKL_ENABLE_` codes, from 0.
const CEILINGS: &str =
    "SSE4_2 AVX AVX2 AVX512_MIC AVX512 AVX512_MIC_E1 AVX512_E1 AVX512_E2 AVX512_E3 AVX512_E4 AVX2_E1 AVX512_E5 AVX10";

/// The names of the `MKL_CBWR_` branches, from 0.
const BRANCHES: &str =
    "OFF OFF AUTO COMPATIBLE SSE2 SSE3 SSSE3 SSE4_1 SSE4_2 AVX AVX2 AVX512_MIC AVX512 AVX512_MIC_E1 AVX512_E1 AVX10";

fn name_of(code: i32, names: &str) -> Option<&str> {
    names.split(' ').nth(code as usize)
}

fn branch_code(name: &str) -> Option<i32> {
    BRANCHES.split(' ').position(|known| known.eq_ignore_ascii_case(name)).map(|code| code as i32)
}

/// Keeps the kernels to the instruction set isa, an MKL_ENABLE_ code, or a narrower one. Returns 1, or 0 if it
/// cannot: the code is not one of this architecture, or a computation has already fixed the set.
#[export(c = "MKL_Enable_Instructions")]
fn enable_instructions(isa: i32) -> Result<i32> {
    let set = name_of(isa, CEILINGS).and_then(Set::named);
    Ok((set.is_some() && dispatch::amend(|request| request.ceiling = set)).into())
}

/// Chooses kernels that give the same bits on every CPU that can run them, for a given number of threads. It must come
/// before the first computation. Returns MKL_CBWR_SUCCESS or an MKL_CBWR_ERR_ code.
#[export(c = "MKL_CBWR_Set")]
fn cbwr_set(setting: i32) -> Result<i32> {
    let branch = match name_of(setting & !MKL_CBWR_STRICT, BRANCHES) {
        None => return Ok(MKL_CBWR_ERR_INVALID_INPUT),
        Some("OFF") => None,
        Some(name) => match Set::named(name).filter(|set| set.is_available()) {
            None => return Ok(MKL_CBWR_ERR_UNSUPPORTED_BRANCH),
            set => set,
        },
    };
    let done = dispatch::amend(|request| (request.branch, request.strict) = (branch, setting & MKL_CBWR_STRICT != 0));
    Ok(if done { MKL_CBWR_SUCCESS } else { MKL_CBWR_ERR_MODE_CHANGE_FAILURE })
}

/// The branch that is set if option is MKL_CBWR_BRANCH, and the whole setting if it is MKL_CBWR_ALL.
#[export(c = "MKL_CBWR_Get")]
fn cbwr_get(option: i32) -> Result<i32> {
    let request = dispatch::request();
    let branch = request.branch.and_then(|set| branch_code(set.name)).unwrap_or(MKL_CBWR_BRANCH_OFF);
    Ok(match option {
        MKL_CBWR_ALL if request.strict => branch | MKL_CBWR_STRICT,
        MKL_CBWR_ALL | MKL_CBWR_BRANCH => branch,
        _ => MKL_CBWR_ERR_INVALID_INPUT,
    })
}

/// The fastest branch that this CPU can run: MKL_CBWR_AVX512, MKL_CBWR_AVX2, or else MKL_CBWR_AUTO.
#[export(c = "MKL_CBWR_Get_Auto_Branch")]
fn auto_branch() -> Result<i32> {
    Ok(branch_code(dispatch::widest().name()).unwrap_or(MKL_CBWR_AUTO))
}

#[export(fortran = "mkl_enable_instructions")]
unsafe fn fortran_enable_instructions(isa: In<i32>) -> Result<i32> {
    enable_instructions(unsafe { value("isa", isa) }?)
}

#[export(fortran = "mkl_cbwr_set")]
unsafe fn fortran_cbwr_set(mkl_cbwr: In<i32>) -> Result<i32> {
    cbwr_set(unsafe { value("mkl_cbwr", mkl_cbwr) }?)
}

#[export(fortran = "mkl_cbwr_get")]
unsafe fn fortran_cbwr_get(mkl_cbwr: In<i32>) -> Result<i32> {
    cbwr_get(unsafe { value("mkl_cbwr", mkl_cbwr) }?)
}

#[export(fortran = "mkl_cbwr_get_auto_branch")]
fn fortran_auto_branch() -> Result<i32> {
    auto_branch()
}
