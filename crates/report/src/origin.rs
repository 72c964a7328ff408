//! Which version, command and files made a page.

use crate::page::Page;

/// The release that draws the page.
pub(crate) const VERSION: &str = env!("CARGO_PKG_VERSION");

/// What made a page. Its methods give the same pages as the functions of their names, and say this at the foot.
#[derive(Clone, Debug, Default)]
pub struct Origin {
    command: Option<String>,
    files: Vec<String>,
}

impl Origin {
    /// The command line, or the call, that made the page.
    #[must_use]
    pub fn command(self, command: impl Into<String>) -> Self {
        Self { command: Some(command.into()), ..self }
    }

    /// Adds a file or a folder that was read, with what it served as.
    #[must_use]
    pub fn file(mut self, role: &str, path: impl AsRef<std::path::Path>) -> Self {
        self.files.push(format!("{} ({role})", path.as_ref().display()));
        self
    }

    pub(crate) fn sign(&self, mut page: Page) -> String {
        let mut lines = vec![format!("Made by koopfuse {VERSION}.")];
        lines.extend(self.command.iter().map(|command| format!("Command: {command}")));
        lines.extend((!self.files.is_empty()).then(|| format!("Files: {}", self.files.join(", "))));
        page.footer(&lines);
        page.finish()
    }
}
