//! Text to a tree of sections, following includes.

use std::path::Path;

use super::{Includes, Reference, Section, Setting};
use crate::diagnostic::{Diagnostic, Location};
use crate::limits::MAX_SECTION_DEPTH;

pub(super) fn parse_file(path: &Path) -> Result<Section, Diagnostic> {
    let at = Location::whole_file(path);
    let mut root = Section::new("", at.clone());
    read_into(&mut root, path, &at, 0, &mut Includes::default())?;
    Ok(root)
}

fn read_into(
    section: &mut Section,
    path: &Path,
    asked_at: &Location,
    depth: usize,
    includes: &mut Includes,
) -> Result<(), Diagnostic> {
    let (text, file) = (includes.enter(path, asked_at)?, Location::whole_file(path));
    Parser { rest: &text, line: 1, file, includes }.body(section, None, depth)?;
    includes.leave();
    Ok(())
}

struct Parser<'a> {
    rest: &'a str,
    line: usize,
    file: Location,
    includes: &'a mut Includes,
}

impl<'a> Parser<'a> {
    /// Reads statements up to the brace that matches `opened_at`, or to the end of the file.
    fn body(
        &mut self,
        section: &mut Section,
        opened_at: Option<&Location>,
        depth: usize,
    ) -> Result<(), Diagnostic> {
        loop {
            self.skip_blank_lines();
            match (self.peek(), opened_at) {
                (None, None) => return Ok(()),
                (None, Some(at)) => {
                    let message = format!("section \"{}\" is never closed: add a }}", section.name);
                    return Err(Diagnostic::new(at, message));
                }
                (Some('}'), None) => return Err(self.error("this } closes no section")),
                (Some('}'), Some(_)) => {
                    self.next();
                    return Ok(());
                }
                _ => self.statement(section, depth)?,
            }
        }
    }

    fn statement(&mut self, section: &mut Section, depth: usize) -> Result<(), Diagnostic> {
        let at = self.here();
        let name = self.take_while(is_name_character);
        if name.contains(char::REPLACEMENT_CHARACTER) {
            return Err(self.error("this name is not UTF-8: save the file as UTF-8"));
        }
        if name.is_empty() {
            let found = self.peek().unwrap_or_default();
            return Err(self.error(format!("expected a key or a section name, not {found:?}")));
        }
        let gap = self.take_while(is_blank);
        if name == "include" && !gap.is_empty() && !matches!(self.peek(), Some('=' | '{' | ':')) {
            return self.include(section, &at, depth);
        }
        if self.eat('.') {
            let message = "a name cannot hold a dot: write a { b = … } for a.b = …";
            return Err(Diagnostic::new(&at, message));
        }
        self.skip_blank_lines();
        if self.eat('=') {
            section.set(Setting { key: name.to_owned(), value: self.value()?, at });
            return Ok(());
        }
        let references = if self.eat(':') { self.references()? } else { Vec::new() };
        if !self.eat('{') {
            // The word may be a secret that has slipped out of its setting.
            return Err(Diagnostic::new(&at, "expected = or { after the name"));
        }
        if depth >= MAX_SECTION_DEPTH {
            return Err(self.error(format!("sections nest more than {MAX_SECTION_DEPTH} deep")));
        }
        let inner = section.open(name, &at);
        inner.references.extend(references);
        self.body(inner, Some(&at), depth + 1)
    }

    fn references(&mut self) -> Result<Vec<Reference>, Diagnostic> {
        let mut references = Vec::new();
        loop {
            self.skip_blank_lines();
            let at = self.here();
            let path = self.take_while(|c| c == '.' || is_name_character(c));
            if path.is_empty() {
                return Err(self.error("expected the name of a section to inherit from"));
            }
            references.push(Reference { path: path.to_owned(), at });
            self.skip_blank_lines();
            if !self.eat(',') {
                return Ok(references);
            }
        }
    }

    fn include(
        &mut self,
        section: &mut Section,
        at: &Location,
        depth: usize,
    ) -> Result<(), Diagnostic> {
        let pattern = self.value()?;
        if pattern.is_empty() {
            return Err(Diagnostic::new(at, "include needs a file name"));
        }
        let paths = Includes::expand(at, &pattern)?;
        paths.iter().try_for_each(|path| read_into(section, path, at, depth, self.includes))
    }

    /// Words and quoted strings up to the end of the line, a comment or a closing brace.
    fn value(&mut self) -> Result<String, Diagnostic> {
        let mut parts = Vec::new();
        loop {
            self.take_while(is_blank);
            match self.peek() {
                None | Some('\n' | '#' | '}') => break,
                Some('"') => parts.push(self.quoted()?),
                Some(_) => {
                    let word = self.take_while(|c| !c.is_whitespace() && !"#}\"".contains(c));
                    parts.push(word.to_owned());
                }
            }
        }
        let value = parts.join(" ");
        if value.contains(char::REPLACEMENT_CHARACTER) {
            return Err(self.error("this value is not UTF-8: save the file as UTF-8"));
        }
        Ok(value)
    }

    fn quoted(&mut self) -> Result<String, Diagnostic> {
        let opened_at = self.here();
        self.next();
        let mut text = String::new();
        while let Some(character) = self.next() {
            match character {
                '"' => return Ok(text),
                '\\' => match self.next() {
                    Some('n') => text.push('\n'),
                    Some('r') => text.push('\r'),
                    Some('t') => text.push('\t'),
                    Some('\n') | None => {}
                    Some(literal) => text.push(literal),
                },
                _ => text.push(character),
            }
        }
        Err(Diagnostic::new(&opened_at, "this string is never closed: add a \""))
    }

    fn skip_blank_lines(&mut self) {
        self.take_while(char::is_whitespace);
        while self.eat('#') {
            self.take_while(|c| c != '\n');
            self.take_while(char::is_whitespace);
        }
    }

    fn take_while(&mut self, wanted: impl Fn(char) -> bool) -> &'a str {
        let end = self.rest.find(|c| !wanted(c)).unwrap_or(self.rest.len());
        let (taken, rest) = self.rest.split_at(end);
        self.line += taken.matches('\n').count();
        self.rest = rest;
        taken
    }

    fn eat(&mut self, expected: char) -> bool {
        self.peek() == Some(expected) && self.next().is_some()
    }

    fn peek(&self) -> Option<char> {
        self.rest.chars().next()
    }

    fn next(&mut self) -> Option<char> {
        let character = self.peek()?;
        self.rest = &self.rest[character.len_utf8()..];
        self.line += usize::from(character == '\n');
        Some(character)
    }

    fn here(&self) -> Location {
        self.file.on_line(self.line)
    }

    fn error(&self, message: impl std::fmt::Display) -> Diagnostic {
        Diagnostic::new(&self.here(), message)
    }
}

fn is_blank(character: char) -> bool {
    character != '\n' && character.is_whitespace()
}

pub(super) fn is_name_character(character: char) -> bool {
    !character.is_whitespace() && !character.is_control() && !".,:{}=\"#".contains(character)
}
