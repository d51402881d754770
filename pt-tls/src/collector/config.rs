//! `tnc_config` (IF-IMC 1.3 §4.2.3).

use std::path::PathBuf;

use crate::LineError;
use crate::error::each_line;

pub(super) fn read(text: &str) -> Result<Vec<(String, PathBuf)>, LineError> {
    let mut found = Vec::<(String, PathBuf)>::new();
    each_line(text, |line| {
        let (kind, rest) = line.split_once(char::is_whitespace).unwrap_or((line, ""));
        // A vendor's own lines begin with its number.
        if ["IMV", "JAVA-IMV", "JAVA-IMC"].contains(&kind)
            || kind.starts_with(|c: char| c.is_ascii_digit())
        {
            return Ok(());
        }
        let entry = rest.trim().strip_prefix('"').and_then(|rest| rest.split_once('"'));
        match entry
            .map(|(name, path)| (name, path.trim()))
            .filter(|(_, path)| kind == "IMC" && path.starts_with('/'))
        {
            Some((name, path))
                if found.iter().any(|(other, library)| other == name || library == path) =>
            {
                Err(format!("{name:?} or its library is there twice"))
            }
            Some((name, path)) => {
                found.push((name.into(), path.into()));
                Ok(())
            }
            None => Err("expected IMC \"name\" /absolute/path".into()),
        }
    })?;
    Ok(found)
}
