//! How much a small file may become by inheritance.

use super::Section;
use crate::diagnostic::Diagnostic;
use crate::limits::{
    BYTES_PER_ITEM, MAX_RESOLVED_ITEMS, RESOLVED_ITEMS_FOR_EACH, RESOLVED_ITEMS_FREE,
};

pub(crate) struct Allowance {
    most: usize,
    spent: usize,
}

impl Allowance {
    /// It grows with the file, so that a few lines that multiply are refused at once.
    pub(crate) fn for_file(root: &Section) -> Self {
        let most = RESOLVED_ITEMS_FREE + RESOLVED_ITEMS_FOR_EACH * written(root);
        Self { most: most.min(MAX_RESOLVED_ITEMS), spent: 0 }
    }

    /// For a copy of `section` and its settings, without its subsections.
    pub(crate) fn copy(&mut self, section: &Section) -> Result<(), Diagnostic> {
        self.spend(section, own_size(section))
    }

    pub(crate) fn spend(&mut self, section: &Section, items: usize) -> Result<(), Diagnostic> {
        self.spent += items;
        if self.spent > self.most {
            let message =
                format!("what is inherited expands to more than {} items; inherit less", self.most);
            return Err(Diagnostic::new(&section.at, message));
        }
        Ok(())
    }
}

fn own_size(section: &Section) -> usize {
    let sizes = section.settings().map(|it| 1 + (it.key.len() + it.value.len()) / BYTES_PER_ITEM);
    section.name.len() / BYTES_PER_ITEM + sizes.sum::<usize>()
}

fn written(section: &Section) -> usize {
    1 + own_size(section) + section.sections().map(written).sum::<usize>()
}
