//! Compiles Python choreographies to endpoints, and proves that channels, locks and semaphores are
//! used as declared. `docs/architecture.md` is the map of the modules.

mod choreography;
mod cli;
mod diagnostic;
mod effects;
mod flow;
mod joint;
mod library;
mod lower;
mod models;
mod net;
mod objects;
mod projection;
mod repair;
mod report;
mod rules;
mod runtime;
mod syntax;
mod usage;
mod verify;

pub use cli::main;
