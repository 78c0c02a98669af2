//! The pattern of a matrix as a grid of cells, and its picture.

use crate::load;
use crate::report::Result;
use spkl::format::Coo;
use std::fmt::Write;

/// The entries in each cell. Where the matrix is smaller than the grid, an entry fills several.
pub struct Grid {
    pub height: usize,
    pub width: usize,
    counts: Vec<u32>,
}

impl Grid {
    /// At most `room` cells, down and across, and no more than `zoom` for a row or a column.
    pub fn new<T>(a: &Coo<T, i64>, room: [usize; 2], zoom: usize) -> Self {
        let shape = [a.nrows.max(1), a.ncols.max(1)];
        let scale = (0..2).map(|side| room[side] as f64 / shape[side] as f64).fold(zoom as f64, f64::min);
        // A whole number of cells keeps all entries the same size.
        let scale = if scale > 1.0 { scale.floor() } else { scale };
        let [height, width] = [0, 1].map(|side| ((shape[side] as f64 * scale).round() as usize).clamp(1, room[side]));
        let cells = |index: i64, len: usize, of: usize| {
            let first = (index as u128 * len as u128 / of as u128) as usize;
            first..first + (len / of).max(1)
        };
        let mut counts = vec![0u32; height * width];
        for (i, j) in load::places(a) {
            for y in cells(i, height, shape[0]) {
                counts[y * width..][cells(j, width, shape[1])]
                    .iter_mut()
                    .for_each(|count| *count = count.saturating_add(1));
            }
        }
        Self { height, width, counts }
    }

    pub fn has_entries(&self, y: usize, x: usize) -> bool {
        y < self.height && x < self.width && self.counts[y * self.width + x] > 0
    }

    /// By rows, from white for no entry to black for the most.
    fn greys(&self) -> Vec<u8> {
        let most = f64::from(self.counts.iter().copied().max().unwrap_or(0));
        let grey =
            |&count: &u32| if count == 0 { WHITE } else { (170.0 * (1.0 - (f64::from(count) / most).sqrt())) as u8 };
        self.counts.iter().map(grey).collect()
    }
}

const WHITE: u8 = 255;
/// The pixels of a letter of the font, and of the space around things.
const LETTER: usize = 8;
const GAP: usize = 12;
/// The frame stands so far from the cells.
const INSET: usize = 2;

/// Text in ASCII, with its upper left corner.
struct Label {
    text: String,
    y: usize,
    x: usize,
}

/// A grid in a frame, under a title, with the first and last index on two sides and a caption below.
pub struct Picture {
    grid: Grid,
    height: usize,
    width: usize,
    /// The upper left corner of the grid.
    top: usize,
    left: usize,
    /// The pixels of a letter.
    letter: usize,
    labels: Vec<Label>,
}

impl Picture {
    pub fn new(grid: Grid, [nrows, ncols]: [usize; 2], title: &str, caption: &str) -> Self {
        let letter = LETTER * (1 + grid.height.max(grid.width) / 600);
        let (line, [nrows, ncols]) = (letter + GAP, [nrows, ncols].map(|count| count.to_string()));
        let (top, left) = (GAP + 2 * line, 2 * GAP + nrows.len() * letter);
        let columns = (grid.width.div_ceil(letter)).max(caption.len()).max(title.chars().count().min(40));
        let mut title = String::from_iter(title.chars().map(|c| if c.is_ascii() { c } else { '?' }));
        if title.len() > columns {
            title.replace_range(columns - 3.., "...");
        }
        let mut labels = vec![
            Label { text: title, y: GAP, x: left },
            Label { text: caption.into(), y: top + grid.height.max(letter) + GAP, x: left },
        ];
        // Where there is no room for two indices, only the last is given.
        let (last_row, last_column) =
            (grid.height.saturating_sub(letter), grid.width.saturating_sub(ncols.len() * letter));
        labels.extend((last_row >= line).then(|| Label { text: "1".into(), y: top, x: left - line }));
        labels.extend((last_column >= line).then(|| Label { text: "1".into(), y: top - line, x: left }));
        labels.push(Label { text: nrows, y: top + last_row, x: GAP });
        labels.push(Label { text: ncols, y: top - line, x: left + last_column });
        let (height, width) = (top + grid.height.max(letter) + GAP + line, left + columns * letter + 2 * GAP);
        Self { grid, height, width, top, left, letter, labels }
    }

    pub fn png(&self) -> Result<Vec<u8>> {
        let Self { grid, height, width, top, left, letter, labels } = self;
        let mut pixels = vec![WHITE; height * width];
        let mut fill = |y: usize, x: usize, [down, across]: [usize; 2], grey: u8| {
            (y..y + down).for_each(|y| pixels[y * width + x..][..across].fill(grey));
        };
        for (margin, grey) in [(INSET + 1, 0), (INSET, WHITE)] {
            fill(top - margin, left - margin, [grid.height, grid.width].map(|len| len + 2 * margin), grey);
        }
        (0..)
            .zip(grid.greys())
            .for_each(|(at, grey)| fill(top + at / grid.width, left + at % grid.width, [1, 1], grey));
        let dot = letter / LETTER;
        for Label { text, y, x } in labels {
            for (x, glyph) in
                (*x..).step_by(*letter).zip(text.bytes().map(|byte| font8x8::legacy::BASIC_LEGACY[usize::from(byte)]))
            {
                let dots = (0..LETTER * LETTER)
                    .map(|at| (at / LETTER, at % LETTER))
                    .filter(|&(row, bit)| glyph[row] >> bit & 1 == 1);
                dots.for_each(|(row, bit)| fill(y + row * dot, x + bit * dot, [dot; 2], 0));
            }
        }
        let mut image = Vec::new();
        png::Encoder::new(&mut image, *width as u32, *height as u32).write_header()?.write_image_data(&pixels)?;
        Ok(image)
    }

    pub fn svg(&self) -> Result<Vec<u8>> {
        let (Self { grid, height, width, top, left, letter, labels }, mut svg) = (self, String::new());
        writeln!(
            svg,
            r#"<svg xmlns="http://www.w3.org/2000/svg" width="{width}" height="{height}" viewBox="0 0 {width} {height}">"#
        )?;
        writeln!(svg, r#"<rect width="{width}" height="{height}" fill="white"/>"#)?;
        writeln!(svg, r#"<g transform="translate({left} {top})" shape-rendering="crispEdges">"#)?;
        let [down, across] = [grid.height, grid.width].map(|len| len + 2 * INSET);
        writeln!(
            svg,
            r#"<rect x="-{INSET}" y="-{INSET}" width="{across}" height="{down}" fill="none" stroke="black"/>"#
        )?;
        // Equal rows, and equal neighbours in them, make one rectangle.
        let (greys, mut y) = (grid.greys(), 0);
        for rows in Vec::from_iter(greys.chunks(grid.width)).chunk_by(|a, b| a == b) {
            let mut x = 0;
            for run in rows[0].chunk_by(|a, b| a == b) {
                let (grey, across, down) = (run[0], run.len(), rows.len());
                if grey != WHITE {
                    writeln!(
                        svg,
                        r#"<rect x="{x}" y="{y}" width="{across}" height="{down}" fill="rgb({grey},{grey},{grey})"/>"#
                    )?;
                }
                x += across;
            }
            y += rows.len();
        }
        writeln!(svg, "</g>\n<g font-family=\"monospace\" font-size=\"{}\">", letter * 8 / 5)?;
        for Label { text, y, x } in labels {
            let text = text.replace('&', "&amp;").replace('<', "&lt;").replace('>', "&gt;");
            writeln!(svg, r#"<text x="{x}" y="{}">{text}</text>"#, y + letter)?;
        }
        Ok((svg + "</g>\n</svg>\n").into_bytes())
    }
}
