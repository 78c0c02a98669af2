//! The regular files of a tar archive, in the layouts of Version 7, POSIX and GNU.

use crate::error::{Result, ensure, error};
use crate::runtime::file::read_up_to;
use crate::runtime::memory;
use std::io::{self, Read};

const BLOCK: usize = 512;
/// The most that is read of a long name, or of the attributes of a member.
const LONGEST_RECORD: usize = 1 << 20;

/// Whether a stream starts with the header of a member. Only its checksum tells the oldest layout.
pub fn recognizes(start: &[u8]) -> bool {
    start.get(..BLOCK).is_some_and(|block| {
        let sum = block[..148].iter().chain(b"        ").chain(&block[156..]).map(|&byte| u64::from(byte)).sum();
        block.contains(&0) && number(&block[148..156]) == Some(sum)
    })
}

/// In octal, or from 8 GiB in binary behind a set top bit.
fn number(field: &[u8]) -> Option<u64> {
    if field[0] & 0x80 != 0 {
        return field.last_chunk().map(|&bytes| u64::from_be_bytes(bytes)).filter(|size| size >> 62 == 0);
    }
    u64::from_str_radix(std::str::from_utf8(field).ok()?.trim_matches([' ', '\0']), 8).ok()
}

fn until_nul(field: &[u8]) -> &[u8] {
    field.split(|&byte| byte == 0).next().unwrap_or_default()
}

fn name_in(block: &[u8]) -> Result<Vec<u8>> {
    let folder = if &block[257..263] == b"ustar\0" { until_nul(&block[345..500]) } else { &[] };
    let slash: &[u8] = if folder.is_empty() { b"" } else { b"/" };
    memory::collect([folder, slash, until_nul(&block[..100])].into_iter().flatten().copied())
}

/// The value of `key` among POSIX's attributes, which are lines of the form `length key=value`.
fn attribute<'a>(record: &'a [u8], key: &[u8]) -> Option<&'a [u8]> {
    let mut pairs = record.split(|&byte| byte == b'\n').filter_map(|line| line.splitn(2, |&byte| byte == b' ').nth(1));
    pairs.find_map(|pair| pair.strip_prefix(key)?.strip_prefix(b"="))
}

/// Is given the name and the bytes of a file, and need not read them all.
pub type Visitor<'a> = &'a mut dyn FnMut(&[u8], &mut dyn Read) -> Result<()>;

pub fn for_each_file(input: &mut dyn Read, visit: Visitor<'_>) -> Result<()> {
    // What the records before a member have said of it.
    let (mut long_name, mut long_size) = (None, None);
    loop {
        let block = read_up_to(input, BLOCK)?;
        if block.iter().all(|&byte| byte == 0) {
            return Ok(());
        }
        let size = recognizes(&block).then(|| number(&block[124..136])).flatten();
        let size = size.ok_or_else(|| error!(InvalidFile, "the archive is damaged"))?;
        let size = long_size.take().unwrap_or(size);
        let mut member = input.take(size);
        match block[156] {
            b'L' => long_name = Some(memory::copied(until_nul(&read_up_to(&mut member, LONGEST_RECORD)?))?),
            b'x' => {
                let record = read_up_to(&mut member, LONGEST_RECORD)?;
                long_name = attribute(&record, b"path").map(memory::copied).transpose()?;
                long_size = attribute(&record, b"size").and_then(|size| std::str::from_utf8(size).ok()?.parse().ok());
            }
            b'0' | b'7' | 0 => visit(&long_name.take().map_or_else(|| name_in(&block), Ok)?, &mut member)?,
            b'K' => {}
            _ => long_name = None,
        }
        io::copy(&mut member, &mut io::sink())?;
        ensure!(member.limit() == 0, InvalidFile, "the archive ends inside a member");
        io::copy(&mut input.take(size.wrapping_neg() % BLOCK as u64), &mut io::sink())?;
    }
}
