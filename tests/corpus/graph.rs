// Finds the shortest paths in a random graph.
use std::cmp::Reverse;
use std::collections::{BTreeMap, BinaryHeap};

const NODES: usize = 50_000;

fn main() {
    let mut state: u64 = 1;
    let mut draw = |bound: usize| {
        state = state.wrapping_mul(6364136223846793005).wrapping_add(1);
        (state >> 33) as usize % bound
    };
    let edges: Vec<Vec<(usize, usize)>> = (0..NODES).map(|_| (0..4).map(|_| (draw(NODES), draw(100))).collect()).collect();
    let mut distances = BTreeMap::new();
    let mut frontier = BinaryHeap::from(vec![(Reverse(0), 0)]);
    while let Some((Reverse(distance), node)) = frontier.pop() {
        if !distances.contains_key(&node) {
            distances.insert(node, distance);
            frontier.extend(edges[node].iter().map(|&(next, length)| (Reverse(distance + length), next)));
        }
    }
    println!("{}", distances.values().sum::<usize>());
}
