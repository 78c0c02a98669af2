//! A handle as a file. It holds what determines the factors, and not their layout, which is free to change.
//!
//! Version 1, little-endian: [`MAGIC`]; then 64-bit numbers, and arrays that each follow their length, in the
//! order of [`write_contents`]; then the CRC-32 of all that.

use super::handle::Handle;
use super::iparm::Perm;
use super::{Precision, with_scalar};
use crate::capi::decode::present;
use spkl_core::direct::analysis::{Choices, Method};
use spkl_core::direct::factor::Settings;
use spkl_core::direct::matching::{Matching, WIDEST};
use spkl_core::direct::order::graph::Lists;
use spkl_core::direct::solver::Solver;
use spkl_core::direct::{Kind, input};
use spkl_core::error::{Error, ErrorKind, Result, ensure, error};
use spkl_core::io::{gzip, output};
use spkl_core::runtime::file::{Name, read_up_to};
use spkl_core::runtime::memory;
use spkl_core::scalar::{Real, Scalar};
use std::ffi::{CStr, c_char};

const MAGIC: &[u8; 8] = b"SPKL-PDS";
const VERSION: usize = 1;
/// Numbered in the file by their places here.
const KINDS: [Kind; 4] = [Kind::Definite, Kind::Hermitian, Kind::Symmetric, Kind::General];
const PERMS: [Perm; 8] = [
    Perm::Unused,
    Perm::Given,
    Perm::Returned,
    Perm::Selected,
    Perm::Schur { sparse: false, factored: false },
    Perm::Schur { sparse: false, factored: true },
    Perm::Schur { sparse: true, factored: false },
    Perm::Schur { sparse: true, factored: true },
];

pub(super) unsafe fn path(dirname: *const c_char) -> Result<Name> {
    present("dirname", dirname, 1)?;
    let folder = unsafe { CStr::from_ptr(dirname) }.to_bytes().trim_ascii_end();
    Name::new(&[folder, if folder.last().is_none_or(|&last| last == b'/') { b"" } else { b"/" }, b"handle.pds"])
}

pub(super) fn write(handle: &Handle, name: &Name) -> Result<()> {
    output::replace(name.path(), &mut |out| {
        let mut out = Writer { out, sum: 0 };
        out.bytes(MAGIC)?;
        with_scalar!(handle.precision, T => write_contents::<T>(handle, &mut out))?;
        out.bytes(&out.sum.to_le_bytes())
    })
}

struct Writer<'a> {
    out: output::Output<'a>,
    sum: u32,
}

impl Writer<'_> {
    fn bytes(&mut self, bytes: &[u8]) -> Result<()> {
        self.sum = gzip::checksum(self.sum, bytes);
        Ok(self.out.write_all(bytes)?)
    }

    fn number(&mut self, number: usize) -> Result<()> {
        self.bytes(&(number as u64).to_le_bytes())
    }

    fn array<V: Copy, const N: usize>(&mut self, items: &[V], bytes: impl Fn(V) -> [u8; N]) -> Result<()> {
        self.number(items.len())?;
        items
            .chunks(1 << 12)
            .try_for_each(|chunk| self.bytes(memory::collect(chunk.iter().map(|&item| bytes(item)))?.as_flattened()))
    }
}

fn write_contents<T: Scalar>(handle: &Handle, out: &mut Writer<'_>) -> Result<()> {
    let (Solver { problem, base, .. }, pattern) = (&handle.solver, handle.solver.pattern());
    let (Choices { groups, matching }, Precision { complex, single }) = (&problem.choices, handle.precision);
    let (kind, perm) = (
        KINDS.iter().take_while(|&&kind| kind != handle.solver.kind()).count(),
        PERMS.iter().take_while(|&&perm| perm != handle.perm).count(),
    );
    let slots = handle.slots::<T>();
    [VERSION, kind, complex.into(), single.into(), *base, perm, problem.structure.schur.len(), slots.len()]
        .into_iter()
        .try_for_each(|number| out.number(number))?;
    let column_of = matching.as_ref().map_or(&[][..], |matching| &matching.column_of);
    [&pattern.start, &pattern.items, &groups.start, &groups.items, &handle.source, column_of]
        .into_iter()
        .try_for_each(|array| out.array(array, u32::to_le_bytes))?;
    (0..2).try_for_each(|side| {
        out.array(matching.as_ref().map_or(&[][..], |matching| &matching.exponents[side]), i16::to_le_bytes)
    })?;
    out.array(&handle.selected, |selected| [u8::from(selected)])?;
    // Each matrix is its perturbation, or 0 if it has no factors; then its real parts, and its imaginary ones, as doubles.
    slots.iter().map(|slot| slot.0.factors()).try_for_each(|slot| {
        out.number(slot.map_or(0, |factors| factors.settings.perturbation.to_bits() as usize))?;
        let Some(factors) = slot else { return Ok(()) };
        ensure!(
            !factors.statistics.pivots.hooked,
            Unsupported,
            "factors with pivots from mkl_pardiso_pivot cannot be stored"
        );
        let values = factors.values.given(&factors.analysis)?;
        out.array(&values, |value| value.re().as_f64().to_le_bytes())?;
        out.array(if complex { &values } else { &[] }, |value| value.im().as_f64().to_le_bytes())
    })
}

pub(super) fn read(name: &Name) -> Result<Handle> {
    let checked = || {
        let bytes = read_up_to(&mut name.open(libc::O_RDONLY)?, usize::MAX)?;
        let contents = bytes.strip_prefix(MAGIC).and_then(<[u8]>::split_last_chunk);
        let (contents, sum) = contents.ok_or_else(|| error!(InvalidFile, "this is no handle that SPKL stored"))?;
        let (mut reader, found) = (Reader(contents), gzip::checksum(0, &bytes[..bytes.len() - sum.len()]));
        ensure!(found == u32::from_le_bytes(*sum), InvalidFile, "the file is damaged: its checksum is wrong");
        let version = reader.number(usize::MAX)?;
        ensure!(version == VERSION, InvalidFile, "the file has version {version}, and needs a later SPKL");
        read_contents(&mut reader).map_err(|error| {
            if error.kind() == ErrorKind::OutOfMemory {
                error
            } else {
                error!(InvalidFile, "the file is damaged: {error}")
            }
        })
    };
    checked().map_err(|error: Error| error.within(name.path().display()))
}

struct Reader<'a>(&'a [u8]);

impl Reader<'_> {
    fn number(&mut self, most: usize) -> Result<usize> {
        let number = self
            .0
            .split_off(..8)
            .and_then(|bytes| bytes.first_chunk())
            .map(|bytes| u64::from_le_bytes(*bytes) as usize);
        number
            .filter(|&number| number <= most)
            .ok_or_else(|| error!(InvalidFile, "a number is missing or out of range"))
    }

    fn array<V, const N: usize>(&mut self, item: impl Fn([u8; N]) -> V) -> Result<Vec<V>> {
        let len = self.number(self.0.len().saturating_sub(8) / N)?;
        memory::collect(self.0.split_off(..len * N).unwrap_or_default().as_chunks().0.iter().map(|&bytes| item(bytes)))
    }

    fn permutation(&mut self) -> Result<Vec<u32>> {
        input::permutation(&self.array(i32::from_le_bytes)?, 0)
    }
}

fn read_contents(file: &mut Reader<'_>) -> Result<Handle> {
    let (kind, precision) =
        (KINDS[file.number(3)?], Precision { complex: file.number(1)? == 1, single: file.number(1)? == 1 });
    let (base, perm, schur, matrices) =
        (file.number(1)?, PERMS[file.number(7)?], file.number(usize::MAX)?, file.number(usize::MAX)?);
    let row_ptr = file.array(i32::from_le_bytes)?;
    ensure!(row_ptr.len() > 1, InvalidFile, "the matrix has no rows");
    let (n, pattern) =
        (row_ptr.len() - 1, input::pattern(&row_ptr, &file.array(i32::from_le_bytes)?, 0, kind != Kind::General)?);
    let groups = Lists { start: file.array(u32::from_le_bytes)?, items: file.permutation()? };
    let (source, column_of) = (file.array(u32::from_le_bytes)?, file.permutation()?);
    let (exponents, selected) =
        ([file.array(i16::from_le_bytes)?, file.array(i16::from_le_bytes)?], file.array(|[byte]| byte != 0)?);
    let whole = groups.items.len() == n
        && (groups.start.first(), groups.start.last()) == (Some(&0), Some(&(n as u32)))
        && groups.start.is_sorted_by(|a, b| a < b)
        && (schur <= groups.len() && groups.start[groups.len() - schur] as usize == n - schur)
        && (schur == 0 || column_of.is_empty())
        && (schur > 0) == matches!(perm, Perm::Schur { .. })
        && [0, pattern.items.len()].contains(&source.len())
        && [column_of.len(), selected.len()].iter().all(|len| [0, n].contains(len))
        && exponents
            .iter()
            .all(|side| side.len() == column_of.len() && side.iter().all(|exponent| exponent.unsigned_abs() <= WIDEST));
    ensure!(whole, InvalidFile, "its arrays do not agree");
    let matching = (!column_of.is_empty()).then_some(Matching { column_of, exponents });
    let schur = memory::copied(&groups.items[n - schur..])?;
    let solver =
        Solver::repeat(pattern, base, perm.options(kind, Method::Best, &[], &schur), Choices { groups, matching })?;
    let mut handle = Handle::new(solver, precision, perm, selected, source);
    with_scalar!(precision, T => (0..matrices).try_for_each(|matrix| read_matrix::<T>(file, &mut handle, matrix)))?;
    Ok(handle)
}

fn read_matrix<T: Scalar>(file: &mut Reader<'_>, handle: &mut Handle, matrix: usize) -> Result<()> {
    let perturbation = f64::from_bits(file.number(usize::MAX)? as u64);
    if perturbation > 0.0 {
        let part = |bytes| T::Real::from_f64(f64::from_le_bytes(bytes));
        let (re, im) = (file.array(part)?, file.array(part)?);
        let values = memory::collect(
            re.into_iter()
                .zip(im.into_iter().chain(std::iter::repeat(T::Real::ZERO)))
                .map(|(re, im)| T::from_parts(re, im)),
        )?;
        ensure!(values.len() == handle.solver.pattern().items.len(), InvalidFile, "its arrays do not agree");
        handle.factor_values(matrix, &values, Settings { perturbation, hook: None })?;
    }
    Ok(())
}
