//! Puts a function's basic blocks in a new order, and finds its loops.
//!
//! Invariant of the IR: a jump to the same or an earlier block is the back edge of a loop, and every other edge leads
//! forwards. So each loop is a contiguous range of blocks.

use crate::{Block, BlockId, Function, Loop};

impl Function {
    /// Keeps only the blocks in `order`, and numbers them in that order. Returns the new id of each old block, with
    /// which the caller must update [`Function::loops`].
    pub(crate) fn renumber_blocks(&mut self, order: &[BlockId]) -> Vec<BlockId> {
        let mut numbers = vec![BlockId::default(); self.blocks.len()];
        for (position, block) in order.iter().enumerate() {
            numbers[block.index()] = BlockId::new(position);
        }
        let mut moved = |block: &BlockId| {
            let block = std::mem::take(&mut self.blocks[block.index()]);
            Block { terminator: block.terminator.map(|target| numbers[target.index()], |temp| temp), ..block }
        };
        self.blocks = order.iter().map(&mut moved).collect();
        numbers
    }

    /// Keeps only the blocks in `order`, in that order, and finds the loops anew from their back edges. The last block
    /// must lie outside every loop.
    pub fn rearrange(&mut self, order: &[BlockId]) {
        self.renumber_blocks(order);
        let ends = loop_ends(&self.blocks);
        let (mut loops, mut open): (Vec<Loop>, Vec<u32>) = Default::default();
        for (id, block) in self.blocks.iter_mut().enumerate() {
            while open.pop_if(|position| loops[*position as usize].end.index() <= id).is_some() {}
            block.starts_loop = (ends[id] > 0).then_some(loops.len() as u32);
            if let Some(position) = block.starts_loop {
                open.push(position);
                let (header, end) = (BlockId::new(id), BlockId::new(ends[id]));
                loops.push(Loop { header, end, outermost: open[0], loc: self.loc, is_section: false });
            }
            block.depth = open.len() as u32;
        }
        self.loops = loops;
    }
}

/// For each loop header, the position just past its loop and past every loop that starts within that loop. For other
/// blocks, 0.
fn loop_ends(blocks: &[Block]) -> Vec<usize> {
    let mut ends = vec![0; blocks.len()];
    for (id, block) in blocks.iter().enumerate() {
        for header in block.terminator.successors().filter(|target| target.index() <= id) {
            ends[header.index()] = id + 1;
        }
    }
    for header in (0..blocks.len()).rev() {
        let mut inner = header + 1;
        while inner < ends[header] {
            ends[header] = ends[header].max(ends[inner]);
            inner = ends[inner].max(inner + 1);
        }
    }
    ends
}
