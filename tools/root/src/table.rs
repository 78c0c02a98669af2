//! Reads `root/signatures.txt`, whose first lines explain it.

use crate::Result;
use crate::signature::{Argument, Signature, Type, real_part};

pub fn signatures(table: &str) -> Result<Vec<Signature>> {
    let lines = table.lines().filter(|line| !line.is_empty() && !line.starts_with('#'));
    let each_precision = lines.flat_map(|line| {
        let (letters, rest) = line.split_once(' ').unwrap_or_default();
        letters.chars().map(move |letter| {
            signature(&rest.replace('?', &letter.to_string()), letter).ok_or(format!("signatures.txt: {line}").into())
        })
    });
    each_precision.collect()
}

fn type_of(word: &str, letter: char) -> Option<Type> {
    Some(match word {
        "char" => Type::Character,
        "int" => Type::Integer,
        "logical" => Type::Logical,
        "T" => Type::Number(letter),
        "R" => Type::Number(real_part(letter)),
        "s" | "d" | "c" | "z" => Type::Number(word.chars().next()?),
        _ => Type::selector(letter, word.strip_prefix("select")?),
    })
}

fn signature(line: &str, letter: char) -> Option<Signature> {
    let mut words = line.split(' ');
    let mut signature = Signature { name: words.next()?.into(), arguments: Vec::new(), result: None, in_fortran: true };
    while let Some(word) = words.next() {
        match word {
            "->" => signature.result = Some(type_of(words.next()?, letter)?),
            "only-c" => signature.in_fortran = false,
            _ => {
                let (ty, names) = word.split_once(':')?;
                for text in names.split(',') {
                    let (name, bounds) = match text.strip_suffix(']').and_then(|text| text.split_once('[')) {
                        Some((name, "")) => (name, "(*)".to_owned()),
                        Some((name, leading)) => (name, format!("({}, *)", leading.replace(';', ", "))),
                        None => (text, String::new()),
                    };
                    let (is_written, name) = (name.starts_with('&'), name.trim_start_matches('&').to_owned());
                    signature.arguments.push(Argument { name, ty: type_of(ty, letter)?, is_written, bounds });
                }
            }
        }
    }
    Some(signature)
}
