//! Helpers on text, which `tools/root` shares.

/// A statement in columns 7 to 72, continued with ampersands in columns 73 and 6: both source forms take that.
pub fn statement(text: &str) -> String {
    let mut lines = vec![String::from("      ")];
    for word in text.split_inclusive(' ') {
        match lines.last_mut() {
            Some(line) if line.len() + word.len() <= 72 => line.push_str(word),
            _ => lines.push(format!("     & {word}")),
        }
    }
    let last = lines.pop().unwrap_or_default();
    lines.iter().map(|line| format!("{line:72}&\n")).chain([last + "\n"]).collect()
}

/// Whether `name` matches `pattern`, in which `{a,b}` is a choice, perhaps of further patterns, and `*` is any text.
pub fn matches(pattern: &str, name: &str) -> bool {
    let Some(special) = pattern.find(['{', '*']) else { return pattern == name };
    let Some(name) = name.strip_prefix(&pattern[..special]) else { return false };
    let (pattern, is_choice) = (&pattern[special + 1..], pattern[special..].starts_with('{'));
    if !is_choice {
        return (0..=name.len()).any(|skipped| matches(pattern, &name[skipped..]));
    }
    let (mut depth, mut start, mut choices) = (0, 0, Vec::new());
    for (at, letter) in pattern.bytes().enumerate() {
        match letter {
            b'{' => depth += 1,
            b'}' if depth > 0 => depth -= 1,
            b',' | b'}' if depth == 0 => {
                choices.push(&pattern[start..at]);
                start = at + 1;
                if letter == b'}' {
                    break;
                }
            }
            _ => {}
        }
    }
    choices.iter().any(|choice| matches(&[choice, &pattern[start..]].concat(), name))
}
