//! Which receives of a waiting network no input could ever serve.

use super::machine::{Frame, Location, Machine};
use super::tree::{Kind, Network};
use crate::diagnostic::Range;
use rustc_hash::{FxHashMap, FxHashSet};

/// Each as its channel and its statement, in the order of the text. Only channels that a `chan` joins count.
pub fn endless(network: &Network, machine: &Machine) -> Vec<(Range, Range)> {
    let mut survey =
        Survey { network, threads: Vec::new(), waiting: Vec::new(), joins: FxHashMap::default() };
    survey.visit(&machine.stack, None);
    // Input wakes its reader, which may write to any channel that it still mentions, and so wake others.
    let mut fed: FxHashSet<Location> = (0..network.parameters().len() as Location).collect();
    loop {
        let woken: Vec<_> = survey.waiting.extract_if(.., |wait| fed.contains(&wait.channel)).collect();
        if woken.is_empty() {
            break;
        }
        for wait in woken {
            let mut next = Some(wait.thread);
            while let Some(thread) = next {
                let Thread { mentions, parent } = std::mem::take(&mut survey.threads[thread]);
                fed.extend(mentions.iter().filter_map(|output| survey.joins.get(output)).flatten());
                next = parent;
            }
        }
    }
    let joined = survey.waiting.iter().filter(|wait| machine.store[wait.channel as usize].1);
    let mut waits: Vec<_> = joined.map(|wait| wait.written).collect();
    waits.sort();
    waits.dedup();
    waits
}

struct Survey<'a> {
    network: &'a Network,
    threads: Vec<Thread>,
    waiting: Vec<Wait>,
    /// For each output, the inputs that it feeds.
    joins: FxHashMap<Location, Vec<Location>>,
}

/// One suspended continuation, and the one that goes on after it.
#[derive(Default)]
struct Thread {
    mentions: Vec<Location>,
    parent: Option<usize>,
}

struct Wait {
    channel: Location,
    thread: usize,
    written: (Range, Range),
}

impl Survey<'_> {
    fn visit(&mut self, frames: &[Frame], parent: Option<usize>) {
        let (network, thread) = (self.network, self.threads.len());
        self.threads.push(Thread { mentions: Vec::new(), parent });
        for frame in frames {
            if let Frame::Run(statement, part, environment) = frame {
                let rest = if *part > 0 { &network[*statement].kind.parts()[*part..] } else { &[*statement] };
                let mentions = rest.iter().flat_map(|&statement| &network[statement].mentions);
                self.threads[thread].mentions.extend(mentions.map(|mention| environment[mention.slot]));
            }
        }
        match frames.last() {
            Some(Frame::Run(statement, _, environment)) => {
                if let Kind::Receive { channel, .. } = network[*statement].kind {
                    let written = (channel.range, network[*statement].range);
                    self.waiting.push(Wait { channel: environment[channel.slot], thread, written });
                }
            }
            Some(Frame::SuspendedParallel(sides)) => {
                sides.iter().for_each(|side| self.visit(side, Some(thread)))
            }
            Some(Frame::SuspendedJoin { input, output, body }) => {
                self.joins.entry(*output).or_default().push(*input);
                self.visit(body, Some(thread));
            }
            _ => {}
        }
    }
}
