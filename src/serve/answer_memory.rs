//! The memory of answers, from when they arrive from a worker until their clients have read them.
//!
//! A client that does not read cannot keep it from others. When an answer needs room, the client
//! that has left one unread for longest is cut off.

use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Arc, Mutex, Weak};
use std::time::{Duration, Instant};

use super::client::Client;
use super::limits::out_of_memory;
use super::locks::locked;
use crate::error::Result;
use crate::model::interrupt;

/// So much of each answer is not counted, so that a small one never waits for room.
const FREE_BYTES: usize = 64 << 10;
/// Every client has this long to read an answer, however scarce memory is.
const TIME_TO_READ: Duration = Duration::from_secs(2);

pub struct AnswerMemory {
    limit: usize,
    used: AtomicUsize,
    /// The answers that wait for their clients, the oldest first.
    unread: Mutex<Vec<Weak<Unread>>>,
}

/// Bytes that count against the limit until this is dropped.
pub struct Held {
    memory: Arc<AnswerMemory>,
    bytes: usize,
}

/// An answer counts as unread while this lives.
pub struct Unread {
    client: Client,
    since: Instant,
}

impl AnswerMemory {
    pub fn new(limit: usize) -> Arc<Self> {
        Arc::new(Self {
            limit,
            used: AtomicUsize::new(0),
            unread: Mutex::default(),
        })
    }

    pub fn used(&self) -> usize {
        self.used.load(Ordering::Relaxed)
    }

    pub fn hold(self: &Arc<Self>) -> Held {
        Held {
            memory: Arc::clone(self),
            bytes: 0,
        }
    }

    /// Notes that an answer of so many bytes now waits for a client.
    pub fn await_reader(&self, bytes: usize, client: &Client) -> Option<Arc<Unread>> {
        let answer = (bytes > FREE_BYTES).then(|| {
            Arc::new(Unread {
                client: client.clone(),
                since: Instant::now(),
            })
        })?;
        let mut unread = locked(&self.unread);
        unread.retain(|other| other.strong_count() > 0);
        unread.push(Arc::downgrade(&answer));
        Some(answer)
    }

    /// Cuts off the client of the oldest unread answer, if its time is up. Returns whether there is
    /// any such answer, and so any use in waiting.
    fn make_room(&self) -> bool {
        let oldest = locked(&self.unread).iter().find_map(Weak::upgrade);
        if let Some(oldest) = oldest
            .as_ref()
            .filter(|oldest| oldest.since.elapsed() > TIME_TO_READ)
        {
            oldest.client.cut_off();
        }
        oldest.is_some()
    }
}

impl Held {
    pub fn bytes(&self) -> usize {
        self.bytes
    }

    /// Another share of the same memory, as yet of no bytes.
    pub fn another(&self) -> Self {
        self.memory.hold()
    }

    fn counted(&self) -> usize {
        self.bytes.saturating_sub(FREE_BYTES)
    }

    /// Takes more bytes. If unread answers are in the way, it blocks until they have gone.
    pub fn grow(&mut self, bytes: usize) -> Result<()> {
        let AnswerMemory { limit, used, .. } = &*self.memory;
        let total = self.bytes.saturating_add(bytes);
        let more = total.saturating_sub(FREE_BYTES) - self.counted();
        let with_more = |used: usize| used.checked_add(more).filter(|sum| sum <= limit);
        let mut may_find_room = total <= limit + FREE_BYTES;
        while used
            .fetch_update(Ordering::Relaxed, Ordering::Relaxed, with_more)
            .is_err()
        {
            if !may_find_room {
                return Err(out_of_memory());
            }
            may_find_room = self.memory.make_room();
            std::thread::sleep(Duration::from_millis(5));
            interrupt::check();
        }
        self.bytes = total;
        Ok(())
    }
}

impl Drop for Held {
    fn drop(&mut self) {
        self.memory
            .used
            .fetch_sub(self.counted(), Ordering::Relaxed);
    }
}
