//! `spkl spy`

use crate::{Result, load};
use spkl::Scalar;
use spkl::io::MatrixFile;
use std::io::Write;
use std::path::PathBuf;

#[derive(clap::Args)]
pub struct Arguments {
    pub file: PathBuf,
    /// Write a PNG instead of printing
    #[arg(short = 'o', long, visible_alias = "png")]
    output: Option<PathBuf>,
    /// The longer side, in pixels or dots [default: 800 or 120]
    #[arg(long, value_parser = clap::value_parser!(u16).range(1..=8192))]
    size: Option<u16>,
}

pub fn draw<T: Scalar>(file: MatrixFile<T, i64>, arguments: &Arguments, out: &mut dyn Write) -> Result<()> {
    let a = load::entries(file, None)?;
    let side = usize::from(arguments.size.unwrap_or(if arguments.output.is_some() { 800 } else { 120 }));
    // The rows and columns in a cell, and the pixels of a cell; one of the two is 1.
    let longer = a.nrows.max(a.ncols).max(1);
    let (span, zoom) =
        (longer.div_ceil(side), (side / longer).clamp(1, if arguments.output.is_some() { side } else { 4 }));
    let (height, width) = (a.nrows.div_ceil(span).max(1), a.ncols.div_ceil(span).max(1));
    let mut cells = vec![0u64; height * width];
    load::places(&a).for_each(|(i, j)| cells[i as usize / span * width + j as usize / span] += 1);
    let (height, stride, width) = (height * zoom, width, width * zoom);
    let count = |y: usize, x: usize| if y < height && x < width { cells[y / zoom * stride + x / zoom] } else { 0 };

    let Some(path) = &arguments.output else {
        // A Braille character has two columns of four dots.
        const DOTS: [(usize, usize); 8] = [(0, 0), (1, 0), (2, 0), (0, 1), (1, 1), (2, 1), (3, 0), (3, 1)];
        let bits =
            |y, x| (0..8).filter(|&bit| count(y + DOTS[bit].0, x + DOTS[bit].1) > 0).map(|bit| 1 << bit).sum::<u32>();
        let rule = "─".repeat(width.div_ceil(2));
        writeln!(out, "┌{rule}┐")?;
        for y in (0..height).step_by(4) {
            writeln!(
                out,
                "│{}│",
                (0..width).step_by(2).filter_map(|x| char::from_u32(0x2800 + bits(y, x))).collect::<String>()
            )?;
        }
        return Ok(writeln!(out, "└{rule}┘\n{} x {}, {} entries", a.nrows, a.ncols, a.values.len())?);
    };
    let most = cells.iter().copied().max().unwrap_or(0) as f64;
    let grey = |count: u64| if count == 0 { 255 } else { (170.0 * (1.0 - (count as f64 / most).sqrt())) as u8 };
    let (pixels, mut image): (Vec<_>, _) =
        ((0..height * width).map(|at| grey(count(at / width, at % width))).collect(), Vec::new());
    png::Encoder::new(&mut image, width as u32, height as u32).write_header()?.write_image_data(&pixels)?;
    std::fs::write(path, image).map_err(|error| format!("{}: {error}", path.display()).into())
}
