//! Copies into each section what it inherits with `name : other, more { … }`.

use std::collections::HashSet;
use std::ptr;

use super::{Allowance, Reference, Section};
use crate::diagnostic::Diagnostic;
use crate::limits::{MAX_REFERENCE_DEPTH, MAX_SECTION_DEPTH};
use crate::lists::grouped;

pub(super) fn resolve(root: &Section) -> Result<Section, Diagnostic> {
    let mut resolver =
        Resolver { root, templates: HashSet::new(), allowance: Allowance::for_file(root) };
    let mut resolved = resolver.merge(root, &[root], 0)?;
    for name in resolver.templates {
        if let Some(section) = resolved.sections.get_mut(name) {
            std::sync::Arc::make_mut(section).is_template = true;
        }
    }
    Ok(resolved)
}

struct Resolver<'a> {
    root: &'a Section,
    templates: HashSet<&'a str>,
    allowance: Allowance,
}

impl<'a> Resolver<'a> {
    /// One section out of `sources` and all that they refer to. The first to set a key wins.
    fn merge(
        &mut self,
        first: &Section,
        sources: &[&'a Section],
        depth: usize,
    ) -> Result<Section, Diagnostic> {
        if depth > MAX_SECTION_DEPTH {
            let message = format!("\"{}\" inherits from a section that holds it", first.name);
            return Err(Diagnostic::new(&first.at, message));
        }
        let (mut layers, mut seen) =
            (self.with_inherited(sources, &mut Vec::new())?, HashSet::new());
        // A repeat adds nothing, and would double at each level.
        layers.retain(|layer| seen.insert(ptr::from_ref(*layer)));
        let mut merged = Section::new(&first.name, first.at.clone());
        let mut parts = grouped(layers.iter().flat_map(|it| it.sections()), |it| &it.name);
        for layer in &layers {
            self.allowance.copy(layer)?;
            for setting in layer.settings() {
                merged.set_unless_set(setting);
            }
            for inner in layer.sections() {
                if let Some(parts) = parts.remove(&inner.name) {
                    let resolved = self.merge(inner, &parts, depth + 1)?;
                    merged.insert(resolved.into());
                }
            }
        }
        Ok(merged)
    }

    /// Each of `sources`, followed by what it inherits from. `trail` holds the references that
    /// are being followed.
    fn with_inherited(
        &mut self,
        sources: &[&'a Section],
        trail: &mut Vec<&'a Reference>,
    ) -> Result<Vec<&'a Section>, Diagnostic> {
        let mut layers = Vec::new();
        for &source in sources {
            self.allowance.spend(source, 1)?;
            layers.push(source);
            for reference in &source.references {
                layers.extend(self.follow(reference, trail)?);
            }
        }
        Ok(layers)
    }

    fn follow(
        &mut self,
        reference: &'a Reference,
        trail: &mut Vec<&'a Reference>,
    ) -> Result<Vec<&'a Section>, Diagnostic> {
        let Reference { path, at } = reference;
        let refuse = |why: &str| Diagnostic::new(at, format!("cannot inherit \"{path}\": {why}"));
        if trail.iter().any(|followed| ptr::eq(*followed, reference)) {
            return Err(refuse("the references form a loop"));
        }
        if trail.len() >= MAX_REFERENCE_DEPTH {
            return Err(refuse(&format!("references nest more than {MAX_REFERENCE_DEPTH} deep")));
        }
        self.templates.extend(path.split('.').next());
        trail.push(reference);
        let mut layers = vec![self.root];
        for name in path.split('.') {
            layers = self.with_inherited(&subsections(&layers, name), trail)?;
        }
        trail.pop();
        if layers.is_empty() {
            return Err(refuse("there is no such section; names count from the top of the file"));
        }
        Ok(layers)
    }
}

fn subsections<'a>(layers: &[&'a Section], name: &str) -> Vec<&'a Section> {
    layers.iter().filter_map(|layer| layer.section(name)).collect()
}
