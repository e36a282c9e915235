//! Threads and tasks: starting them, waiting for them, and the ways in which they end.

use super::Machine;
use super::arguments::Arguments;
use super::condition::{Answers, either_way};
use super::container::handles;
use super::merge::Signature;
use super::state::*;
use crate::diagnostic::Span;
use crate::flow::graph::*;
use rustc_hash::{FxHashMap, FxHashSet};

/// In an iterator over handles: the thread that this round has yet to join, one that an earlier round did not, and one that failed.
const PENDING: Key = Key::Default("pending");
const SKIPPED: Key = Key::Default("skipped");
const FAILED: Key = Key::Default("failed");
const DEEPEST_THREAD: usize = 4;

pub struct Threads<'a> {
    /// Whether the entry point's own thread is running.
    pub is_main: bool,
    /// Whether another process is, which has only copies of this one's objects.
    pub is_copy: bool,
    /// Whether a special method is being laid out that the library may call.
    pub is_in_hook: bool,
    /// Whether work is being laid out that somebody waits for under a lock.
    pub is_awaited: bool,
    /// The frame and the place that the running thread was started from.
    pub origin: (FrameId, Span),
    /// The callbacks that are being laid out apart.
    pub deferred: Vec<Signature<'a>>,
    running: Vec<(Span, Signature<'a>, ThreadId)>,
    /// Those that are started alike. There are several only where each has a handle of its own.
    known: FxHashMap<(FrameId, Span, Signature<'a>, Vec<ChannelId>), Vec<ThreadId>>,
    /// Those of which some copy is in no list, those that may be cancelled unnoticed, and those that may never start.
    dropped: FxHashSet<ThreadId>,
    cancelled: FxHashSet<ThreadId>,
    aborted: FxHashSet<ThreadId>,
    /// Who waits for whom. Cancelling a task cancels those that it waits for.
    waits: Vec<(ThreadId, ThreadId)>,
    /// The waits that follow from a loop over a list, and the joins in such loops.
    list_joins: Vec<EdgeId>,
    loose_joins: Vec<(ThreadId, Span)>,
}

impl Threads<'_> {
    pub fn new(span: Span) -> Self {
        let (deferred, running, known, dropped, cancelled, aborted, list_joins, loose_joins) =
            Default::default();
        Self {
            is_main: true,
            is_copy: false,
            is_in_hook: false,
            is_awaited: false,
            origin: (FrameId(0), span),
            deferred,
            running,
            known,
            dropped,
            cancelled,
            aborted,
            waits: Vec::new(),
            list_joins,
            loose_joins,
        }
    }
}

impl<'a> Machine<'_, 'a, '_> {
    /// Runs `work` to its end as a thread would, and gives the node at which that starts.
    pub(super) fn detached(&mut self, path: &Path<'a>, work: Value<'a>) -> NodeId {
        let start = self.graph.flow.add_node(());
        self.run_apart(path, start, work, Arguments::any());
        start
    }

    fn run_apart(&mut self, path: &Path<'a>, start: NodeId, work: Value<'a>, arguments: Arguments<'a>) {
        let (origin, is_callback) = ((self.frame(), self.span()), arguments.is_open);
        let outer = (
            std::mem::take(&mut self.stack),
            std::mem::take(&mut self.thrown),
            std::mem::replace(&mut self.threads.origin, origin),
            std::mem::replace(&mut self.threads.is_main, false),
        );
        let state = State { heap: path.state.heap.clone(), ..State::default() };
        let mut path = Path { node: start, state, slipped: None };
        self.emit(&mut path, Op::Pass);
        let is_generator = |path: &Path<'a>, value| {
            path.state.made(value).is_some_and(|object| matches!(object.kind, Kind::Generator { .. }))
        };
        let results =
            if is_generator(&path, work) { path.with(work) } else { self.call(path, work, arguments) };
        let results =
            self.then(results, |this, path, value| match is_callback && is_generator(&path, value) {
                true => this.exhaust(path, value),
                false => path.with(value),
            });
        for (mut path, value) in results {
            self.keep(&mut path, value);
            self.emit(&mut path, Op::Stop(Ending::Returned));
        }
        for (mut path, error) in std::mem::take(&mut self.thrown) {
            match error.shape {
                Shape::Error(ErrorClass::Exotic, None) => {}
                Shape::Error(_, Some(raiser)) if self.graph.frame(raiser).is_thread => {
                    _ = self.emit(&mut path, Op::Stop(Ending::Raised))
                }
                // That something cancels a task is only conceivable.
                Shape::Error(ErrorClass::Known(class), _)
                    if self.objects.derives(class, "CancelledError") =>
                {
                    self.emit_as(&mut path, Op::Stop(Ending::Interrupted), false);
                }
                _ => _ = self.emit(&mut path, Op::Stop(Ending::Interrupted)),
            }
        }
        (self.stack, self.thrown, self.threads.origin, self.threads.is_main) = outer;
    }

    /// Runs a generator as a user out of sight would: for any number of items, and throwing in what they like.
    pub(super) fn exhaust(&mut self, path: Path<'a>, generator: Value<'a>) -> Results<'a> {
        let consume = self.objects.library_class(crate::library::STAND_INS, "consume");
        let consume = self.of_term(consume);
        self.call(path, consume, Arguments::of(&[generator]))
    }

    pub(super) fn fork(&mut self, mut path: Path<'a>, work: Value<'a>) -> Results<'a> {
        self.publish(&mut path, work);
        let (sketch, span) = (self.sketch_of(&path.state, work, &Arguments::default()), self.span());
        let again = self
            .threads
            .running
            .iter()
            .find(|running| running.0 == span && running.1 == sketch.signature)
            .map(|running| running.2);
        if again.is_none()
            && self.threads.running.len() >= if self.focus.is_proving { DEEPEST_THREAD } else { 1 }
        {
            self.keep(&mut path, work);
            return path.with(self.unknown());
        }
        let next = ThreadId(self.graph.threads.len() as u32);
        let key = (self.frame(), span, sketch.signature.clone(), sketch.channels);
        let is_in_loop = |running: &super::Activation| {
            running.has_head && running.body.loops.iter().any(|round| round.steps.contains(&running.position))
        };
        let is_repeated =
            !self.threads.is_main || self.calls.is_in_procedure() || self.stack.iter().any(is_in_loop);
        let id = again.unwrap_or_else(|| {
            let alike = self.threads.known.entry(key).or_default();
            let has_handle = |id| {
                path.state.heap.iter().any(|entry| {
                    entry.1.slots.iter().any(|slot| slot.1.shape == Shape::Thread { id, is_many: false })
                })
            };
            alike.iter().copied().find(|&id| is_repeated || !has_handle(id)).unwrap_or_else(|| {
                alike.push(next);
                next
            })
        });
        match self.graph.threads.get_mut(id.index()) {
            Some(known) => known.once = false,
            None => {
                self.graph.threads.push(Thread { start: self.graph.flow.add_node(()), once: !is_repeated })
            }
        }
        if again.is_none() {
            self.threads.running.push((span, sketch.signature, id));
            self.run_apart(&path, self.graph.threads[id.index()].start, work, Arguments::default());
            self.threads.running.pop();
        } else {
            // The copy that starts here was laid out for the first call's flags.
            self.emit(&mut path, Op::Dispatch);
            self.keep(&mut path, work);
        }
        self.emit(&mut path, Op::Fork(id));
        path.with(Shape::Thread { id, is_many: false }.into())
    }

    /// Answers whether the thread returned. `work` is what it runs, unless the wait may give up.
    pub(super) fn join(&mut self, mut path: Path<'a>, handle: Value<'a>, work: Value<'a>) -> Answers<'a> {
        self.note_wait(&path, handle);
        let is_telling = work != Value::NONE && !path.state.held.is_empty();
        let Shape::Thread { id, is_many } = handle.shape else {
            if is_telling && self.threads.deferred.is_empty() {
                self.threads.deferred.push(Vec::new());
                self.threads.is_awaited = true;
                let start = self.detached(&path, work);
                self.threads.is_awaited = false;
                self.threads.deferred.pop();
                self.emit(&mut path, Op::Await(start));
            }
            if !self.graph.threads.is_empty() {
                self.graph.unseen.loose_join = self.graph.unseen.loose_join.or(Some(self.span()));
            }
            self.emit(&mut path, Op::Unsettle);
            return either_way(path);
        };
        if is_telling {
            self.emit(&mut path, Op::Await(self.graph.threads[id.index()].start));
        }
        if !is_many {
            return vec![
                (self.branch(&path, Op::Join(id)), true),
                (self.branch(&path, Op::JoinFailed(id)), false),
            ];
        }
        self.threads.loose_joins.push((id, self.span()));
        self.emit(&mut path, Op::Unsettle);
        let is_waiting =
            |object: &Object| object.get(PENDING).is_some_and(|pending| pending.shape == handle.shape);
        let iterators: Vec<ObjectId> =
            path.state.heap.iter().filter(|entry| is_waiting(&entry.1)).map(|entry| entry.0).collect();
        iterators.iter().for_each(|&iterator| path.object_mut(iterator).remove(PENDING));
        let mut failed = path.clone();
        iterators.iter().for_each(|&iterator| failed.object_mut(iterator).set(FAILED, handle));
        vec![(path, true), (failed, false)]
    }

    pub(super) fn join_all(&mut self, mut path: Path<'a>, container: Value<'a>) -> Answers<'a> {
        let threads = handles(&path.state, container);
        if container.as_made().is_none() {
            self.emit(&mut path, Op::Unsettle);
        }
        for &thread in threads.iter().filter(|_| !path.state.held.is_empty()).collect::<Vec<_>>() {
            self.emit(&mut path, Op::Await(self.graph.threads[thread.index()].start));
        }
        let mut failed = path.clone();
        for &thread in &threads {
            self.emit(&mut path, Op::JoinReturned(thread));
            self.emit(&mut failed, Op::JoinAll(thread));
        }
        [(path, true)].into_iter().chain((!threads.is_empty()).then_some((failed, false))).collect()
    }

    /// The one thread that the items of an iterator's list have handles on.
    fn listed_thread(&self, state: &State<'a>, iterator: ObjectId) -> Option<ThreadId> {
        let list = state
            .made(state.object(iterator).get(CONTENT)?)
            .filter(|list| !list.is_exact() && list.sharing == Sharing::Private)?;
        let mut threads = list.items().flat_map(|item| handles(state, item.1));
        threads.next().filter(|&first| threads.all(|other| other == first))
    }

    /// An iterator over a list of unknown length is asked for another item.
    pub(super) fn note_round(&mut self, path: &mut Path<'a>, iterator: ObjectId) {
        let (object, Some(id)) = (path.state.object(iterator), self.listed_thread(&path.state, iterator))
        else {
            return;
        };
        let handle = Shape::Thread { id, is_many: true }.into();
        // A list that had no handles when the loop began is being started.
        if object.get(PENDING).is_some()
            || (object.get(POSITION).is_none() && object.get(super::container::MANY).is_none())
        {
            path.object_mut(iterator).set(SKIPPED, handle);
        }
        path.object_mut(iterator).set(super::container::MANY, Value::NONE);
        path.object_mut(iterator).set(PENDING, handle);
    }

    /// A loop that has joined each thread of a list has waited for them all.
    pub(super) fn note_last_round(&mut self, path: &mut Path<'a>, iterator: ObjectId) {
        let object = path.state.object(iterator);
        if let Some(id) = self
            .listed_thread(&path.state, iterator)
            .filter(|_| object.get(SKIPPED).is_none() && object.get(PENDING).is_some())
        {
            let wait = self.emit(
                path,
                if object.get(FAILED).is_some() { Op::JoinAll(id) } else { Op::JoinReturned(id) },
            );
            self.threads.list_joins.push(wait);
        }
    }

    pub(super) fn cancel(&mut self, path: &Path<'a>, value: Value<'a>, is_unnoticed: bool) {
        for thread in handles(&path.state, value) {
            self.threads.aborted.insert(thread);
            self.threads.cancelled.extend(is_unnoticed.then_some(thread));
        }
    }

    fn note_wait(&mut self, path: &Path<'a>, handle: Value<'a>) {
        if let Some(&(.., waiter)) = self.threads.running.last() {
            self.threads
                .waits
                .extend(handles(&path.state, handle).into_iter().map(|thread| (waiter, thread)));
        }
    }

    /// Whoever has a handle may cancel a task with it.
    pub(super) fn note_lost_thread(&mut self, handle: Value<'a>) {
        if let Shape::Thread { id, .. } = handle.shape {
            self.threads.dropped.insert(id);
            self.threads.aborted.insert(id);
            self.threads.cancelled.insert(id);
        }
    }

    pub(super) fn note_dropped_threads(&mut self, object: &Object<'a>) {
        for value in object.values().into_iter().filter(|_| matches!(object.kind, Kind::Instance { .. })) {
            if let Shape::Thread { id, is_many: false } = value.shape {
                self.threads.dropped.insert(id);
            }
        }
    }

    /// What was learnt about a thread after its edges were made.
    pub(super) fn settle_threads(&mut self) {
        let Self { graph, threads, .. } = self;
        for &wait in &threads.list_joins {
            if matches!(graph.flow[wait].op, Op::JoinAll(id) | Op::JoinReturned(id) if threads.dropped.contains(&id))
            {
                graph.flow[wait].op = Op::Unsettle;
            }
        }
        for edge in graph.flow.edge_weights_mut() {
            if let Op::JoinReturned(id) = edge.op
                && threads.cancelled.contains(&id)
            {
                edge.op = Op::JoinAll(id);
            }
        }
        let is_joined = |id| {
            threads.list_joins.iter().any(
                |&wait| matches!(graph.flow[wait].op, Op::JoinAll(all) | Op::JoinReturned(all) if all == id),
            )
        };
        let loose = threads.loose_joins.iter().find(|join| !is_joined(join.0)).map(|join| join.1);
        graph.unseen.loose_join = graph.unseen.loose_join.or(loose);
        while let Some(&(_, thread)) = threads
            .waits
            .iter()
            .find(|(waiter, thread)| threads.aborted.contains(waiter) && !threads.aborted.contains(thread))
        {
            threads.aborted.insert(thread);
        }
        let mut aborted: Vec<ThreadId> =
            threads.aborted.iter().copied().filter(|_| self.focus.is_proving).collect();
        aborted.sort_unstable();
        for id in aborted {
            let (start, end) = (graph.threads[id.index()].start, graph.flow.add_node(()));
            let Some(&Edge { span, frame, .. }) = graph.leaving(start).next().map(|first| graph.edge(first))
            else {
                continue;
            };
            graph.flow.add_edge(
                start,
                end,
                Edge { op: Op::Stop(Ending::Interrupted), span, frame, is_evident: false },
            );
        }
    }
}
