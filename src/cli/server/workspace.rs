//! The open documents, what was last found, and what must be checked again.

use super::imports::{self, Names};
use super::job::{Findings, Found, Job};
use super::{places, transport};
use crate::syntax::{Language, Source, as_decoded, decode};
use lsp_types as lsp;
use rustc_hash::FxHashMap;
use std::collections::{BTreeMap, BTreeSet};
use std::path::{Path, PathBuf};
use std::sync::Arc;

#[derive(Default)]
pub struct Workspace {
    folders: Vec<PathBuf>,
    documents: FxHashMap<PathBuf, Document>,
    /// Of every source that is open or lies in a folder.
    imports: FxHashMap<PathBuf, Names>,
    found: Vec<Found>,
    /// What the editor shows, where that is anything.
    shown: BTreeMap<PathBuf, Vec<lsp::Diagnostic>>,
    /// Not checked since their last edit.
    edited: BTreeSet<PathBuf>,
    backlog: Backlog,
    /// Whether the background job has seen every edit.
    is_current: bool,
    complaint: Option<String>,
}

struct Document {
    /// As the editor spells it.
    uri: lsp::Uri,
    version: i32,
    text: Arc<str>,
    is_source: bool,
}

/// What the background has still to check.
#[derive(Default)]
struct Backlog {
    importers_of: BTreeSet<PathBuf>,
    everything: bool,
}

impl Workspace {
    pub fn change_folders(&mut self, added: &[lsp::Uri], removed: &[lsp::Uri]) {
        for folder in removed.iter().map(places::path) {
            self.folders.retain(|known| *known != folder);
            self.forget(|path| path.starts_with(&folder));
        }
        self.folders.extend(added.iter().map(places::path));
        self.distrust_the_disk();
    }

    pub fn distrust_the_disk(&mut self) {
        (self.backlog.everything, self.is_current) = (true, false);
    }

    pub fn open(&mut self, lsp::TextDocumentItem { uri, language_id, version, text }: lsp::TextDocumentItem) {
        let path = places::path(&uri);
        let is_source = Language::of(&path).is_some() || language_id == "python";
        self.documents.insert(path.clone(), Document { uri, version, text: text.into(), is_source });
        self.touch(path);
    }

    pub fn change(&mut self, params: lsp::DidChangeTextDocumentParams) {
        let path = places::path(&params.text_document.uri);
        let Some(document) = self.documents.get_mut(&path) else { return };
        for lsp::TextDocumentContentChangeEvent { range, mut text, .. } in params.content_changes {
            // We ask for whole texts, but a part costs little to take.
            if let Some(range) = range {
                let old = Source::new(PathBuf::new(), decode(as_decoded(&document.text)).0);
                let [start, end] =
                    [range.start, range.end].map(|position| places::offset(&old, position) as usize);
                text = [&old.text[..start], &text, &old.text[end.max(start)..]].concat();
            }
            document.text = text.into();
        }
        document.version = params.text_document.version;
        self.touch(path);
    }

    pub fn close(&mut self, uri: &lsp::Uri) {
        let path = places::path(uri);
        // Outside the folders, only what is open is shown.
        if self.folder_of(&path).is_none() || !path.is_file() {
            self.forget(|known| known == path);
            self.backlog.importers_of.insert(path.clone());
            self.is_current = false;
        } else {
            self.touch(path.clone());
        }
        self.documents.remove(&path);
    }

    /// A job for one open source.
    pub fn job_for(&self, uri: &lsp::Uri) -> Option<Job> {
        let path = places::path(uri);
        self.documents.get(&path).filter(|document| document.is_source)?;
        Some(self.job(self.folder_of(&path).cloned(), vec![path], false))
    }

    pub fn check_edited(&mut self) {
        let edited = std::mem::take(&mut self.edited);
        if !edited.is_empty() {
            self.jobs(edited.clone(), false).iter().for_each(|job| self.absorb(job.run()));
            self.publish(&edited);
        }
    }

    pub fn has_backlog(&self) -> bool {
        self.backlog.everything || !self.backlog.importers_of.is_empty()
    }

    /// Open documents take part too: two with no import between them can still take locks in opposite orders.
    pub fn start_backlog(&mut self) -> Vec<Job> {
        self.is_current = true;
        let mut files = imports::with_importers(self.backlog.importers_of.clone(), &self.imports);
        files.retain(|path| !self.backlog.everything && self.imports.contains_key(path));
        files.extend(
            self.documents.iter().filter(|(_, document)| document.is_source).map(|(path, _)| path.clone()),
        );
        self.jobs(files, self.backlog.everything)
    }

    /// What an edit has overtaken is dropped, and stays in the backlog.
    pub fn finish_backlog(&mut self, findings: Vec<Findings>) {
        if self.is_current {
            if std::mem::take(&mut self.backlog).everything {
                self.found.clear();
            }
            findings.into_iter().for_each(|findings| self.absorb(findings));
            self.publish(&BTreeSet::new());
        }
    }

    fn touch(&mut self, path: PathBuf) {
        match self.documents.get(&path).filter(|document| document.is_source) {
            Some(document) => {
                self.imports.insert(path.clone(), imports::imported_names(&path, &document.text));
                self.edited.insert(path.clone());
                self.backlog.importers_of.insert(path);
            }
            // Named usages may matter anywhere.
            None => self.backlog.everything |= path.extension().is_some_and(|extension| extension == "usage"),
        }
        self.is_current = false;
    }

    fn forget(&mut self, is_gone: impl Fn(&Path) -> bool) {
        self.imports.retain(|path, _| !is_gone(path));
        self.edited.retain(|path| !is_gone(path));
        self.found.retain(|found| !found.mentions.iter().any(|path| is_gone(path)));
        self.publish(&BTreeSet::new());
    }

    /// One for each folder, and each file outside them. A fault that spans files is found again, or not,
    /// only if all of them are checked.
    fn jobs(&self, mut files: BTreeSet<PathBuf>, is_whole: bool) -> Vec<Job> {
        while let Some(spanning) = self.found.iter().find(|found| {
            !found.mentions.is_disjoint(&files)
                && found.mentions.iter().any(|path| !files.contains(path) && self.imports.contains_key(path))
        }) {
            files.extend(spanning.mentions.iter().filter(|path| self.imports.contains_key(*path)).cloned());
        }
        let mut by_folder: BTreeMap<_, _> =
            self.folders.iter().filter(|_| is_whole).map(|it| (it, Vec::new())).collect();
        let mut jobs = Vec::new();
        for path in files {
            match self.folder_of(&path) {
                Some(folder) => by_folder.entry(folder).or_default().push(path),
                None => jobs.push(self.job(None, vec![path], false)),
            }
        }
        jobs.extend(
            by_folder.into_iter().map(|(folder, files)| self.job(Some(folder.clone()), files, is_whole)),
        );
        jobs
    }

    fn job(&self, folder: Option<PathBuf>, files: Vec<PathBuf>, is_whole: bool) -> Job {
        let drafts =
            self.documents.iter().map(|(path, document)| (path.clone(), document.text.clone())).collect();
        Job { folder, files, is_whole, drafts }
    }

    fn folder_of(&self, path: &Path) -> Option<&PathBuf> {
        self.folders.iter().filter(|folder| path.starts_with(folder)).max()
    }

    fn absorb(&mut self, Findings { job, found, imports }: Findings) {
        let whole = job.folder.as_ref().filter(|_| job.is_whole);
        let was_checked =
            |path: &PathBuf| job.files.contains(path) || whole.is_some_and(|it| path.starts_with(it));
        self.found.retain(|found| !found.mentions.iter().any(was_checked));
        if let Some(folder) = whole {
            self.imports.retain(|path, _| !path.starts_with(folder) || self.documents.contains_key(path));
            self.imports.extend(imports);
        }
        let complaint = found.as_ref().err().map(ToString::to_string);
        if let Some(message) = complaint.clone().filter(|_| complaint != self.complaint) {
            transport::notify(
                "window/showMessage",
                lsp::ShowMessageParams { typ: lsp::MessageType::ERROR, message },
            );
        }
        self.complaint = complaint;
        let found = found.unwrap_or_default();
        // A fault that lies wholly in an imported file is found again by each job that reads that file.
        self.found
            .retain(|old| !found.iter().any(|new| new.path == old.path && new.diagnostic == old.diagnostic));
        self.found.extend(found);
    }

    /// Sends what has changed, and in any case what the `edited` files have.
    fn publish(&mut self, edited: &BTreeSet<PathBuf>) {
        let mut now = BTreeMap::<PathBuf, Vec<lsp::Diagnostic>>::new();
        for found in &self.found {
            now.entry(found.path.clone()).or_default().push(found.diagnostic.clone());
        }
        now.values_mut().for_each(|diagnostics| diagnostics.sort_by_key(|diagnostic| diagnostic.range.start));
        let changed =
            now.keys().chain(self.shown.keys()).filter(|path| now.get(*path) != self.shown.get(*path));
        for path in BTreeSet::from_iter(changed.chain(edited)) {
            let (document, diagnostics) =
                (self.documents.get(path), now.get(path).cloned().unwrap_or_default());
            if let Some(uri) = document.map(|document| document.uri.clone()).or_else(|| places::uri(path)) {
                let version = document.map(|document| document.version);
                transport::notify(
                    "textDocument/publishDiagnostics",
                    lsp::PublishDiagnosticsParams { uri, diagnostics, version },
                );
            }
        }
        self.shown = now;
    }
}
