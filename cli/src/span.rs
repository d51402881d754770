//! Lengths of time, such as `30d`.

const UNITS: [(char, i64); 5] = [('s', 1), ('m', 60), ('h', 3600), ('d', 86_400), ('w', 604_800)];

pub fn seconds(text: &str) -> Result<i64, &'static str> {
    let span = UNITS.iter().find_map(|(unit, seconds)| {
        Some(i64::from(text.strip_suffix(*unit)?.parse::<u32>().ok()?) * seconds)
    });
    span.ok_or("write a number with s, m, h, d or w, such as 30d")
}
