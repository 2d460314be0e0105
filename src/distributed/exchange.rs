//! The one collective operation: values are merged up a binomial tree, and the result is sent back down.
//!
//! MPI's own reductions choose their order by the length of a message, and need not give all ranks the
//! same bits. Here the order is fixed. A message can also be an error, so a rank that fails takes part in
//! whichever exchange the others have reached, and ends them too.

use std::cell::RefCell;
use std::collections::HashMap;
use std::panic::Location;
use std::rc::Rc;
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Mutex, MutexGuard, PoisonError};

use serde::{Deserialize, Serialize};

use super::{Traffic, Transport};
use crate::error::{Error, ErrorKind, Result};

thread_local! {
    /// A communicator must stay on its thread, while a problem is `Send` and `Sync`.
    static TRANSPORTS: RefCell<HashMap<u64, Rc<dyn Transport>>> = RefCell::default();
}

const OUT_OF_STEP: &str = "the ranks have fallen out of step: all need the same penalty, alpha, solver and limits, \
                           the same number of threads, and the same kind of processor";

/// Joins the payload of lower ranks with that of higher ones. `None` if they do not fit together.
pub(super) type Merge<'a> = &'a dyn Fn(Vec<u8>, Vec<u8>) -> Option<Vec<u8>>;

/// What an exchange is for. Ranks that are in step have the same.
#[derive(Clone, Copy, PartialEq)]
pub(super) struct Tag(u32);

impl Tag {
    /// In a result, it says that the ranks had different tags.
    const MIXED: Self = Self(0);

    /// The place of the call, and the bytes of whatever all ranks must have alike there.
    #[track_caller]
    pub fn of_caller(subject: &[u8]) -> Self {
        let place = Location::caller();
        let mut hasher = crc32fast::Hasher::new_with_initial(place.line() << 8 ^ place.column());
        hasher.update(place.file().rsplit(['/', '\\']).next().unwrap_or_default().as_bytes());
        hasher.update(subject);
        Self(hasher.finalize().max(1))
    }
}

#[derive(Clone, Serialize, Deserialize)]
struct Failure {
    /// `None` if it is no one rank's fault.
    rank: Option<usize>,
    message: String,
}

struct Message {
    tag: Tag,
    content: std::result::Result<Vec<u8>, Failure>,
}

impl Message {
    /// The payload or the failure, then the tag, then which of the two it was.
    fn encode(self) -> Vec<u8> {
        let has_failed = self.content.is_err();
        let mut bytes =
            self.content.unwrap_or_else(|failure| bincode::serialize(&failure).unwrap_or_default());
        bytes.extend(self.tag.0.to_le_bytes());
        bytes.push(has_failed.into());
        bytes
    }

    fn decode(mut bytes: Vec<u8>) -> Option<Self> {
        let has_failed = bytes.pop()? != 0;
        let tag = Tag(u32::from_le_bytes(*bytes.last_chunk()?));
        bytes.truncate(bytes.len() - size_of::<u32>());
        let content = if has_failed { Err(bincode::deserialize(&bytes).ok()?) } else { Ok(bytes) };
        Some(Self { tag, content })
    }
}

#[derive(Default)]
struct State {
    traffic: Traffic,
    /// After this, no call succeeds.
    failure: Option<Failure>,
    /// Whether the other ranks know of it.
    is_told: bool,
}

/// A rank's end of the tree.
pub(super) struct Link {
    pub rank: usize,
    pub size: usize,
    key: u64,
    state: Mutex<State>,
}

impl Link {
    pub fn new(transport: Box<dyn Transport>) -> Self {
        static KEYS: AtomicU64 = AtomicU64::new(0);
        let key = KEYS.fetch_add(1, Ordering::Relaxed);
        let link = Self { rank: transport.rank(), size: transport.size(), key, state: Mutex::default() };
        TRANSPORTS.with_borrow_mut(|transports| transports.insert(key, transport.into()));
        link
    }

    fn state(&self) -> MutexGuard<'_, State> {
        self.state.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub fn traffic(&self) -> Traffic {
        self.state().traffic
    }

    pub fn check(&self) -> Result<()> {
        self.state().failure.as_ref().map_or(Ok(()), |failure| Err(self.error(failure)))
    }

    /// The merged payloads of all ranks, or an error on all.
    pub fn exchange(
        &self,
        tag: Tag,
        own: std::result::Result<Vec<u8>, &Error>,
        merge: Merge<'_>,
    ) -> Result<Vec<u8>> {
        let mut state = self.state();
        let transport = TRANSPORTS.try_with(|all| all.borrow().get(&self.key).cloned()).ok().flatten();
        let Some(transport) = transport.filter(|_| !state.is_told) else {
            let misuse = || {
                self.failure(&Error::invalid(
                    "`Ranks` were used on another thread than the one that made them",
                ))
            };
            return Err(self.error(state.failure.get_or_insert_with(misuse)));
        };
        let own = match &state.failure {
            Some(untold) => Message { tag: Tag::MIXED, content: Err(untold.clone()) },
            None => Message { tag, content: own.map_err(|error| self.failure(error)) },
        };
        let result = self.up_and_down(&*transport, own, merge);
        state.traffic.exchanges += 1;
        state.traffic.bytes += result.content.as_ref().map_or(0, |payload| payload.len() as u64);
        result.content.map_err(|failure| {
            let error = self.error(&failure);
            // Ranks that all failed in the same call are still in step, and can go on.
            if result.tag == Tag::MIXED {
                state.failure = Some(failure);
                state.is_told = true;
            }
            error
        })
    }

    fn up_and_down(&self, transport: &dyn Transport, own: Message, merge: Merge<'_>) -> Message {
        let lowest_bit = if self.rank == 0 { self.size } else { 1 << self.rank.trailing_zeros() };
        let distances = (0..usize::BITS).map(|bit| 1 << bit).take_while(|&distance| distance < lowest_bit);
        let children: Vec<usize> =
            distances.map(|far| self.rank + far).filter(|&rank| rank < self.size).collect();
        let mut message = own;
        for &child in &children {
            message = self.merged(message, self.received(transport.receive(child)), merge);
        }
        if self.rank > 0 {
            let parent = self.rank - lowest_bit;
            let answer = transport.send(parent, &message.encode()).and_then(|()| transport.receive(parent));
            message = self.received(answer);
        }
        let bytes = message.encode();
        for &child in children.iter().rev() {
            // A child that cannot be reached fails the next exchange.
            let _ = transport.send(child, &bytes);
        }
        self.received(Ok(bytes))
    }

    fn received(&self, bytes: Result<Vec<u8>>) -> Message {
        let damaged = || Error::new(ErrorKind::Io, "a message from another rank is damaged");
        let message = bytes.and_then(|bytes| Message::decode(bytes).ok_or_else(damaged));
        message.unwrap_or_else(|error| Message { tag: Tag::MIXED, content: Err(self.failure(&error)) })
    }

    fn merged(&self, lower: Message, higher: Message, merge: Merge<'_>) -> Message {
        let tag = if lower.tag == higher.tag { lower.tag } else { Tag::MIXED };
        let out_of_step = || Failure { rank: None, message: OUT_OF_STEP.to_owned() };
        let content = match (lower.content, higher.content) {
            (Err(failure), _) | (_, Err(failure)) => Err(failure),
            (Ok(lower), Ok(higher)) => match (tag != Tag::MIXED).then(|| merge(lower, higher)).flatten() {
                Some(payload) => Ok(payload),
                None => return Message { tag: Tag::MIXED, content: Err(out_of_step()) },
            },
        };
        Message { tag, content }
    }

    fn failure(&self, error: &Error) -> Failure {
        Failure { rank: Some(self.rank), message: error.to_string() }
    }

    fn error(&self, Failure { rank, message }: &Failure) -> Error {
        match *rank {
            Some(rank) if rank != self.rank => {
                Error::new(ErrorKind::OtherRank, format!("rank {rank}: {message}"))
            }
            _ => Error::invalid(message),
        }
    }
}

impl Drop for Link {
    fn drop(&mut self) {
        let leaving = Error::new(ErrorKind::Io, "it has left the run, after an error or a limit of its own");
        // Every rank that leaves gets this error back, and it matters only to those that have not.
        let _ = self.exchange(Tag::MIXED, Err(&leaving), &|_, _| None);
        let _ = TRANSPORTS.try_with(|all| all.borrow_mut().remove(&self.key));
    }
}
