//! Region splitting: divides a large function into *sections* that are compiled one by one, as each gets hot.
//!
//! Cranelift's compile time grows faster than the size of the code, so compiling a huge function whole could take
//! longer than it saves. With a limit of 6 instructions:
//!
//! ```text
//! b0: t0 = load a; t1 = load b              b0: section
//!     t2 = add t0, t1; store c, t2              t0 = load a; t1 = load b
//!     t4 = load c; store d, t4       =>         t2 = add t0, t1; store c, t2; jump b1
//!     t6 = load d; return t6                b1: section
//!                                               t4 = load c; store d, t4; jump b2
//!                                           b2: t6 = load d; return t6
//! ```
//!
//! A section is recorded as a [`Loop`], and the interpreter enters it by on-stack replacement, as it enters a compiled
//! loop. So a section starts only where no temporary is live. A loop that is small enough is not cut.

use crate::analysis::liveness::Liveness;
use crate::{Block, BlockId, Function, Loop, SourceLoc, Terminator};

/// Splits `function` if it has more than `largest` instructions. Each section then has about half of `largest`.
pub fn run(function: &mut Function, largest: usize) {
    if function.size() > largest {
        split_long_blocks(function, largest / 4);
        add_sections(function, largest / 2);
    }
}

/// Cuts each block after about every `longest` instructions, at points where no temporary is live.
fn split_long_blocks(function: &mut Function, longest: usize) {
    let liveness = Liveness::of(function);
    let mut pieces: Vec<Vec<Block>> = Vec::new();
    for (id, mut block) in std::mem::take(&mut function.blocks).into_iter().enumerate() {
        let insts = std::mem::take(&mut block.insts);
        let later = Block { terminator: block.terminator, depth: block.depth, ..Block::default() };
        let mut own = Vec::new();
        for (inst, point) in insts.into_iter().zip(liveness.start(BlockId::new(id))..) {
            if block.insts.len() > longest && liveness.is_free(point) {
                own.push(std::mem::replace(&mut block, later.clone()));
            }
            block.insts.push(inst);
        }
        own.push(block);
        pieces.push(own);
    }
    let mut numbers = vec![0];
    for own in &pieces {
        numbers.push(numbers[numbers.len() - 1] + own.len());
    }
    let renumber = |block: BlockId| BlockId::new(numbers[block.index()]);
    for (own, &end) in pieces.into_iter().zip(&numbers[1..]) {
        for mut block in own {
            let next = function.blocks.len() + 1;
            block.terminator = if next < end {
                Terminator::Jump(BlockId::new(next), None)
            } else {
                block.terminator.map(renumber, |temp| temp)
            };
            function.blocks.push(block);
        }
    }
    for found in &mut function.loops {
        found.header = renumber(found.header);
        found.end = renumber(found.end);
    }
}

/// For each block, its earliest predecessor, or the block itself if no earlier block leads to it.
fn earliest_sources(function: &Function) -> Vec<BlockId> {
    let mut sources: Vec<BlockId> = (0..function.blocks.len()).map(BlockId::new).collect();
    for (id, block) in function.blocks.iter().enumerate() {
        for next in block.terminator.successors() {
            sources[next.index()] = sources[next.index()].min(BlockId::new(id));
        }
    }
    sources
}

/// Groups the blocks into sections of about `size` instructions.
fn add_sections(function: &mut Function, size: usize) {
    let (liveness, sources) = (Liveness::of(function), earliest_sources(function));
    let distance = |from: BlockId, to: BlockId| liveness.start(to) - liveness.start(from);
    // `open` is the position in `loops` of the section that is being filled. `uncut_until` is the end of the small loop
    // that the scan is in, within which no section may start.
    let (mut open, mut uncut_until) = (None::<usize>, BlockId(0));
    for id in (0..function.blocks.len()).map(BlockId::new) {
        let own = function.block(id).starts_loop.map(|position| position as usize);
        if id >= uncut_until {
            let small = own.map(|position| function.loops[position]).filter(|found| distance(id, found.end) <= size);
            uncut_until = small.map_or(id, |found| found.end);
            // A new section is due when the open one is full, at a block that is reached from before the open section,
            // and at the header of a large loop. The last two need an entry point of their own.
            let is_due = |section: Loop| distance(section.header, id) > size || sources[id.index()] < section.header;
            let starts = open.is_none_or(|open| is_due(function.loops[open])) || own.is_some() && small.is_none();
            if small.is_some() && function.block(id).depth == 1 {
                open = None;
            } else if starts && liveness.is_free_at(id) {
                let position = function.loops.len();
                function.loops.push(Loop {
                    header: id,
                    end: id,
                    outermost: position as u32,
                    loc: SourceLoc::NONE,
                    is_section: true,
                });
                function.blocks[id.index()].starts_loop = Some(position as u32);
                open = Some(position);
            }
        }
        if let Some(section) = open {
            function.loops[section].end = BlockId(id.0 + 1);
            if let Some(position) = own {
                function.loops[position].outermost = section as u32;
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use crate::testing::assert_pass;

    #[test]
    fn a_long_block_is_cut_between_statements() {
        let before = "
            function f()
              b0:
                t0 = load a
                t1 = load b
                t2 = add t0, t1
                store c, t2
                t4 = load c
                store d, t4
                t6 = load d
                return t6
        ";
        let after = "
            function f()
              b0: section
                t0 = load a
                t1 = load b
                t2 = add t0, t1
                store c, t2
                jump b1
              b1: section
                t4 = load c
                store d, t4
                jump b2
              b2:
                t6 = load d
                return t6
        ";
        assert_pass(before, |program| super::run(&mut program.functions[0], 6), after);
        assert_pass(before, |program| super::run(&mut program.functions[0], 8), before);
    }

    #[test]
    fn a_block_that_an_earlier_section_jumps_to_starts_a_section() {
        let text = "
            function f()
              b0: section
                t0 = load a
                t1 = to_bool t0
                t2 = load b
                t3 = load b
                t4 = add t2, t3
                store b, t4
                branch t1, b1, b2
              b1: section
                jump b2
              b2: section
                t6 = load c
                return t6
        ";
        assert_pass(&text.replace(" section", ""), |program| super::run(&mut program.functions[0], 8), text);
    }
}
