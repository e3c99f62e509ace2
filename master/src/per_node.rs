//! A table with one row for each node ID.

use std::ops::{Index, IndexMut};

use canopen_core::NodeId;

/// One `T` for each node ID.
#[derive(Debug)]
pub(crate) struct PerNode<T>(Box<[T]>);

impl<T> PerNode<T> {
    pub(crate) fn new(make: impl FnMut(NodeId) -> T) -> Self {
        Self(NodeId::all().map(make).collect())
    }
}

impl<T: Default> Default for PerNode<T> {
    fn default() -> Self {
        Self::new(|_| T::default())
    }
}

impl<T> Index<NodeId> for PerNode<T> {
    type Output = T;

    fn index(&self, node: NodeId) -> &T {
        &self.0[usize::from(node.get() - 1)]
    }
}

impl<T> IndexMut<NodeId> for PerNode<T> {
    fn index_mut(&mut self, node: NodeId) -> &mut T {
        &mut self.0[usize::from(node.get() - 1)]
    }
}
