//! Usage expressions: what may be done with a channel, and in what order.

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub enum Action {
    /// `?`: receive or acquire.
    Receive,
    /// `!`: send or release.
    Send,
}
