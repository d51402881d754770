//! Copies into each section what it inherits with `name : other, more { … }`.

use std::collections::HashSet;
use std::ptr;

use super::{Reference, Section};
use crate::diagnostic::Diagnostic;
use crate::limits::{MAX_REFERENCE_DEPTH, MAX_RESOLVED_ITEMS, MAX_SECTION_DEPTH};

pub(super) fn resolve(root: &Section) -> Result<Section, Diagnostic> {
    let mut resolver = Resolver { root, templates: HashSet::new(), work: 0 };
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
    work: usize,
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
        let layers = self.with_inherited(sources, &mut Vec::new())?;
        let mut merged = Section::new(&first.name, first.at.clone());
        for layer in &layers {
            self.spend(layer, layer.settings.len())?;
            for setting in layer.settings() {
                merged.set_unless_set(setting);
            }
            for inner in layer.sections() {
                if merged.section(&inner.name).is_none() {
                    let parts = subsections(&layers, &inner.name);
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
            self.spend(source, 1)?;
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

    fn spend(&mut self, section: &Section, items: usize) -> Result<(), Diagnostic> {
        self.work += items;
        if self.work > MAX_RESOLVED_ITEMS {
            let message = format!("references expand to more than {MAX_RESOLVED_ITEMS} items");
            return Err(Diagnostic::new(&section.at, message));
        }
        Ok(())
    }
}

fn subsections<'a>(layers: &[&'a Section], name: &str) -> Vec<&'a Section> {
    layers.iter().filter_map(|layer| layer.section(name)).collect()
}
