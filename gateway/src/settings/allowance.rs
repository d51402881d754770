//! How much a small file may become by inheritance.

use super::Section;
use crate::diagnostic::Diagnostic;
use crate::limits::{BYTES_PER_ITEM, MAX_RESOLVED_ITEMS};

#[derive(Default)]
pub(crate) struct Allowance(usize);

impl Allowance {
    /// For a copy of `section` and its settings, without its subsections.
    pub(crate) fn copy(&mut self, section: &Section) -> Result<(), Diagnostic> {
        let sizes =
            section.settings().map(|it| 1 + (it.key.len() + it.value.len()) / BYTES_PER_ITEM);
        self.spend(section, section.name.len() / BYTES_PER_ITEM + sizes.sum::<usize>())
    }

    pub(crate) fn spend(&mut self, section: &Section, items: usize) -> Result<(), Diagnostic> {
        self.0 += items;
        if self.0 > MAX_RESOLVED_ITEMS {
            let message = format!(
                "what is inherited expands to more than {MAX_RESOLVED_ITEMS} items, or {} MB",
                MAX_RESOLVED_ITEMS * BYTES_PER_ITEM / 1_000_000
            );
            return Err(Diagnostic::new(&section.at, message));
        }
        Ok(())
    }
}
