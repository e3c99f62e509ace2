//! A queue of bounded length.

use std::{
    collections::VecDeque,
    ops::{Deref, DerefMut},
};

/// A queue that drops its oldest item when it is full. It allocates only to reach a new length.
pub(crate) struct Ring<T> {
    items: VecDeque<T>,
    limit: usize,
    pub(crate) dropped: u64,
}

impl<T> Ring<T> {
    pub(crate) fn new(limit: usize) -> Self {
        Self { items: VecDeque::new(), limit, dropped: 0 }
    }

    pub(crate) fn is_full(&self) -> bool {
        self.items.len() >= self.limit
    }

    pub(crate) fn push(&mut self, item: T) {
        if self.is_full() {
            self.items.pop_front();
            self.dropped += 1;
        }
        self.items.push_back(item);
    }
}

impl<T> Deref for Ring<T> {
    type Target = VecDeque<T>;

    fn deref(&self) -> &VecDeque<T> {
        &self.items
    }
}

impl<T> DerefMut for Ring<T> {
    fn deref_mut(&mut self) -> &mut VecDeque<T> {
        &mut self.items
    }
}
