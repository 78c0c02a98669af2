//! `spkl spy`

use crate::load::{self, Job};
use crate::picture::{Grid, Picture};
use crate::report::Result;
use spkl::Scalar;
use spkl::io::MatrixFile;
use spkl_core::error::Printable;
use spkl_core::io::{name_of, output};
use std::io::Write;
use std::path::{Path, PathBuf};

const PIXELS: u16 = 800;
/// The most dots for a row or a column.
const DOTS_OF_AN_ENTRY: usize = 4;
/// The lines of the terminal that the command, the title, the frame, the caption and the next prompt take.
const OTHER_LINES: usize = 6;

#[derive(clap::Args)]
pub struct Arguments {
    file: PathBuf,
    /// Write a picture instead of printing: .png, .svg or .txt
    #[arg(short = 'o', long, visible_alias = "png")]
    output: Option<PathBuf>,
    /// The longer side of the matrix, in pixels or dots [default: 800, or what fits the terminal]
    #[arg(long, value_parser = clap::value_parser!(u16).range(1..=8192))]
    size: Option<u16>,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Medium {
    Text,
    Png,
    Svg,
}

impl Arguments {
    pub fn medium(&self) -> std::result::Result<Medium, String> {
        let Some(path) = &self.output else { return Ok(Medium::Text) };
        match path.extension().map(|extension| extension.to_string_lossy().to_lowercase()).as_deref() {
            None | Some("png") => Ok(Medium::Png),
            Some("svg") => Ok(Medium::Svg),
            Some("txt") => Ok(Medium::Text),
            Some(other) => {
                Err(format!("a picture cannot be a .{}; end its name in .png, .svg or .txt", Printable(other)))
            }
        }
    }
}

impl Job for Arguments {
    fn path(&self) -> &Path {
        &self.file
    }

    fn run<T: Scalar<Real = f64>>(&self, file: MatrixFile<T, i64>, out: &mut dyn Write) -> Result<()> {
        let name = name_of(self.file.file_name().map_or(&self.file, Path::new)).to_string();
        let title = Printable(if file.header.title.is_empty() { &name } else { &file.header.title }).to_string();
        let (a, medium) = (load::entries(file, None)?, self.medium()?);
        let caption = format!("{} x {}, {} entries", a.nrows, a.ncols, a.values.len());
        let bytes = if medium == Medium::Text {
            let (lines, columns) = terminal();
            let fitting = [4 * lines.saturating_sub(OTHER_LINES).max(1), 2 * columns.saturating_sub(2).max(1)];
            let grid = Grid::new(&a, self.size.map_or(fitting, |side| [side.into(); 2]), DOTS_OF_AN_ENTRY);
            format!("{}\n{}{caption}\n", String::from_iter(title.trim().chars().take(columns)), braille(&grid))
                .into_bytes()
        } else {
            let side = self.size.unwrap_or(PIXELS).into();
            let picture = Picture::new(Grid::new(&a, [side; 2], side), [a.nrows, a.ncols], title.trim(), &caption);
            if medium == Medium::Png { picture.png()? } else { picture.svg()? }
        };
        match &self.output {
            Some(path) => Ok(output::replace(path, &mut |out| Ok(out.write_all(&bytes)?))?),
            None => Ok(out.write_all(&bytes)?),
        }
    }
}

/// Its lines and columns, or else those that the environment gives, or else the usual ones.
fn terminal() -> (usize, usize) {
    let given = |name: &str, usual| std::env::var(name).ok().and_then(|text| text.parse::<u16>().ok()).unwrap_or(usual);
    let size = terminal_size::terminal_size().map(|(width, height)| (height.0, width.0));
    let (lines, columns) = size.unwrap_or_else(|| (given("LINES", 24), given("COLUMNS", 80)));
    (lines.into(), columns.into())
}

/// The grid in a frame. A Braille character has two columns of four dots.
fn braille(grid: &Grid) -> String {
    const DOTS: [(usize, usize); 8] = [(0, 0), (1, 0), (2, 0), (0, 1), (1, 1), (2, 1), (3, 0), (3, 1)];
    let bits = |y, x| {
        (0..8).filter(|&bit| grid.has_entries(y + DOTS[bit].0, x + DOTS[bit].1)).map(|bit| 1 << bit).sum::<u32>()
    };
    let line = |y| {
        format!(
            "│{}│\n",
            String::from_iter((0..grid.width).step_by(2).filter_map(|x| char::from_u32(0x2800 + bits(y, x))))
        )
    };
    let rule = "─".repeat(grid.width.div_ceil(2));
    format!("┌{rule}┐\n{}└{rule}┘\n", String::from_iter((0..grid.height).step_by(4).map(line)))
}
