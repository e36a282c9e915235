//! Compiles Python choreographies to endpoints, and proves that channels, locks and semaphores are
//! used as declared. `docs/architecture.md` is the map of the modules.

mod diagnostic;
mod net;
mod rules;
mod syntax;
mod usage;
