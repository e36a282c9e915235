//! `pychoral server`, a language server.
//!
//! This file speaks the protocol. The `workspace` keeps the open documents and what was last found, and
//! decides which files each `job` checks: an edited file at once, and the files that import it in the
//! background once the typing pauses. Each job has a project of its own, so nothing piles up.

mod actions;
mod hover;
mod imports;
mod job;
mod places;
mod transport;
mod workspace;

use super::{Error, Status};
use job::Findings;
use lsp_server::{ErrorCode, Message, Notification, Request, Response};
use lsp_types as lsp;
use serde::de::DeserializeOwned;
use serde_json::{Value, json};
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::mpsc::{self, RecvTimeoutError, Sender};
use std::time::Duration;
use workspace::Workspace;

/// How long the typing must pause before the background job starts.
const PAUSE: Duration = Duration::from_millis(100);

#[derive(clap::Args)]
pub struct Args {
    /// Changes nothing; some editors pass it
    #[arg(long, hide = true)]
    stdio: bool,
}

enum Event {
    Message(Message),
    /// With the answer to send.
    Malformed(Value),
    Finished(Vec<Findings>),
    Closed,
}

#[derive(Clone, Copy, PartialEq)]
enum Phase {
    Starting,
    Serving,
    ShutDown,
}

struct Server {
    phase: Phase,
    workspace: Workspace,
    can_watch: bool,
    background: rayon::ThreadPool,
    is_busy: bool,
    events: Sender<Event>,
}

pub fn run(_: &Args) -> Result<Status, Error> {
    let (events, inbox) = mpsc::channel();
    let cannot_start = |cause: &dyn std::fmt::Display| Error::new(format!("cannot start threads: {cause}"));
    // A pool of its own, so that an edit never waits behind it.
    let background = rayon::ThreadPoolBuilder::new().num_threads(1).stack_size(super::STACK_BYTES).build();
    let background = background.map_err(|cause| cannot_start(&cause))?;
    let reader = events.clone();
    std::thread::Builder::new()
        .spawn(move || transport::listen(&reader))
        .map_err(|cause| cannot_start(&cause))?;
    let workspace = Workspace::default();
    let mut server =
        Server { phase: Phase::Starting, workspace, can_watch: false, background, is_busy: false, events };
    loop {
        // Edits that queue up are checked as one.
        let event = inbox.try_recv().or_else(|_| {
            server.workspace.check_edited();
            let waits = server.is_busy || !server.workspace.has_backlog();
            inbox.recv_timeout(if waits { Duration::MAX } else { PAUSE })
        });
        match event {
            Ok(Event::Message(Message::Notification(note))) if note.method == "exit" => break,
            Ok(Event::Message(Message::Notification(note))) => server.notified(note),
            Ok(Event::Message(Message::Request(request))) => transport::send(server.answer(request)),
            Ok(Event::Message(Message::Response(_))) => {}
            Ok(Event::Malformed(answer)) => transport::send_raw(&answer),
            Ok(Event::Finished(findings)) => {
                server.is_busy = false;
                server.workspace.finish_backlog(findings);
            }
            Err(RecvTimeoutError::Timeout) => server.start_backlog(),
            Ok(Event::Closed) | Err(RecvTimeoutError::Disconnected) => break,
        }
    }
    Ok(if server.phase == Phase::ShutDown { Status::Clean } else { Status::Found })
}

type Refusal = (ErrorCode, String);

impl Server {
    fn answer(&mut self, Request { id, method, params }: Request) -> Response {
        let result = guarded(|| self.result(&method, params));
        match result.unwrap_or_else(|bug| Err((ErrorCode::InternalError, bug.to_string()))) {
            Ok(result) => Response::new_ok(id, result),
            Err((code, message)) => Response::new_err(id, code as i32, message),
        }
    }

    fn result(&mut self, method: &str, params: Value) -> Result<Value, Refusal> {
        let failed = |error: Error| (ErrorCode::RequestFailed, error.to_string());
        match (self.phase, method) {
            (Phase::Starting, "initialize") => Ok(self.initialize(&params)),
            (Phase::Starting, _) => {
                Err((ErrorCode::ServerNotInitialized, "send `initialize` first".to_owned()))
            }
            (Phase::ShutDown, _) | (_, "initialize") => {
                Err((ErrorCode::InvalidRequest, format!("it is too late for `{method}`")))
            }
            (_, "shutdown") => {
                (self.phase, self.workspace) = (Phase::ShutDown, Workspace::default());
                Ok(Value::Null)
            }
            (_, "textDocument/hover") => {
                let lsp::TextDocumentPositionParams { text_document, position } = parsed(params)?;
                let job = self.workspace.job_for(&text_document.uri);
                Ok(json!(job.map(|job| hover::hover(&job, position)).transpose().map_err(failed)?.flatten()))
            }
            (_, "textDocument/codeAction") => {
                let params: lsp::CodeActionParams = parsed(params)?;
                let job = self.workspace.job_for(&params.text_document.uri);
                Ok(json!(job.map(|job| actions::actions(&job, &params)).transpose().map_err(failed)?))
            }
            _ => Err((ErrorCode::MethodNotFound, format!("pychoral does not answer `{method}`"))),
        }
    }

    /// It reads only what it needs, so that no unknown capability can spoil the start.
    fn initialize(&mut self, params: &Value) -> Value {
        let listed = params["workspaceFolders"].as_array().into_iter().flatten().map(|folder| &folder["uri"]);
        let mut folders: Vec<lsp::Uri> = listed.filter_map(|uri| uri.as_str()?.parse().ok()).collect();
        if folders.is_empty() {
            folders.extend(params["rootUri"].as_str().and_then(|uri| uri.parse().ok()));
        }
        self.workspace.change_folders(&folders, &[]);
        self.can_watch =
            params["capabilities"]["workspace"]["didChangeWatchedFiles"]["dynamicRegistration"] == true;
        self.phase = Phase::Serving;
        json!({
            "serverInfo": {"name": env!("CARGO_PKG_NAME"), "version": env!("CARGO_PKG_VERSION")},
            "capabilities": {
                "textDocumentSync": {"openClose": true, "change": lsp::TextDocumentSyncKind::FULL, "save": true},
                "hoverProvider": true,
                "codeActionProvider": {"codeActionKinds": [lsp::CodeActionKind::QUICKFIX]},
                "workspace": {"workspaceFolders": {"supported": true, "changeNotifications": true}},
            },
        })
    }

    fn notified(&mut self, Notification { method, params }: Notification) {
        if self.phase == Phase::Serving
            && let Err((_, why)) = self.note(&method, params)
        {
            let message = format!("ignored `{method}`: {why}");
            transport::notify(
                "window/logMessage",
                lsp::LogMessageParams { typ: lsp::MessageType::WARNING, message },
            );
        }
    }

    fn note(&mut self, method: &str, params: Value) -> Result<(), Refusal> {
        let workspace = &mut self.workspace;
        match method {
            "initialized" if self.can_watch => {
                let patterns =
                    ["**/*.{py,pi,dnnp,gen,usage}", "**/pyproject.toml", "**/pychoral-baseline.json"];
                let options = json!({"watchers": patterns.map(|pattern| json!({"globPattern": pattern}))});
                let watch = json!({"id": "sources", "method": "workspace/didChangeWatchedFiles", "registerOptions": options});
                transport::send(Request::new(
                    0.into(),
                    "client/registerCapability".into(),
                    json!({"registrations": [watch]}),
                ));
            }
            "textDocument/didOpen" => {
                workspace.open(parsed::<lsp::DidOpenTextDocumentParams>(params)?.text_document)
            }
            "textDocument/didChange" => workspace.change(parsed(params)?),
            "textDocument/didClose" => {
                workspace.close(&parsed::<lsp::DidCloseTextDocumentParams>(params)?.text_document.uri)
            }
            "textDocument/didSave" | "workspace/didChangeWatchedFiles" => workspace.distrust_the_disk(),
            "workspace/didChangeWorkspaceFolders" => {
                let event = parsed::<lsp::DidChangeWorkspaceFoldersParams>(params)?.event;
                let [added, removed] =
                    [event.added, event.removed].map(|all| Vec::from_iter(all.into_iter().map(|it| it.uri)));
                workspace.change_folders(&added, &removed);
            }
            _ => {}
        }
        Ok(())
    }

    fn start_backlog(&mut self) {
        let (jobs, events) = (self.workspace.start_backlog(), self.events.clone());
        self.is_busy = true;
        // If the send fails, the server has ended and wants no answer.
        self.background
            .spawn(move || drop(events.send(Event::Finished(jobs.iter().map(job::Job::run).collect()))));
    }
}

fn parsed<T: DeserializeOwned>(params: Value) -> Result<T, Refusal> {
    serde_json::from_value(params).map_err(|error| (ErrorCode::InvalidParams, error.to_string()))
}

/// A bug that one text sets off must not end the session.
fn guarded<T>(work: impl FnOnce() -> T) -> Result<T, Error> {
    catch_unwind(AssertUnwindSafe(work))
        .map_err(|_| Error::new("pychoral met a bug of its own; its log says where"))
}
