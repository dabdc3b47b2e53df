//! Sorts the asteroids of each stratum into groups that pull the population in much the same direction.

use super::density::{Coefficients, TERMS};

/// Only the terms up to this degree are split on. They set the means and the widths.
const GREATEST_DEGREE: usize = 2;

enum Node {
    /// The number of a leaf.
    Leaf(usize),
    /// The node of the scores below the threshold. The others have the next one.
    Split {
        term: usize,
        threshold: f64,
        first_child: usize,
    },
}

/// The first nodes are the roots of the strata.
pub struct Tree {
    nodes: Vec<Node>,
    /// The stratum of each leaf.
    strata: Vec<usize>,
}

struct Group {
    node: usize,
    stratum: usize,
    scores: Vec<Coefficients>,
    /// The term in which the members differ most, their mean in it, and the sum of their squared distances from that.
    widest: (usize, f64, f64),
}

impl Group {
    fn new(node: usize, stratum: usize, scores: Vec<Coefficients>, scales: &Coefficients) -> Self {
        let mean = scores.iter().sum::<Coefficients>() / scores.len().max(1) as f64;
        let squares: Coefficients = scores
            .iter()
            .map(|score| (score - mean).map(|x| x * x))
            .sum();
        let (term, scatter) = squares.component_mul(scales).argmax();
        Self {
            node,
            stratum,
            scores,
            widest: (term, mean[term], scatter),
        }
    }
}

impl Tree {
    /// Splits the loosest group again and again, until there are `most`. Each stratum comes with the scores of
    /// some of its asteroids.
    pub fn new(of_strata: Vec<Vec<Coefficients>>, most: usize) -> Self {
        let squares: Coefficients = of_strata
            .iter()
            .flatten()
            .map(|score| score.map(|x| x * x))
            .sum();
        // A term that the asteroids say next to nothing of has only rounding errors.
        let least = 1e-6 * squares.max() + f64::MIN_POSITIVE;
        let scales = Coefficients::from_fn(|term, _| {
            let degree: usize = TERMS[term].0.iter().sum();
            f64::from(degree <= GREATEST_DEGREE && squares[term] > least)
                / (degree as f64 * squares[term].max(least))
        });
        let roots = of_strata.into_iter().enumerate();
        let mut groups =
            Vec::from_iter(roots.map(|(at, scores)| Group::new(at, at, scores, &scales)));
        let mut nodes = Vec::from_iter(groups.iter().map(|_| Node::Leaf(0)));
        while groups.len() < most {
            let scatter = |at: &usize| groups[*at].widest.2;
            let loosest = (0..groups.len()).max_by(|a, b| scatter(a).total_cmp(&scatter(b)));
            let Some(loosest) = loosest.filter(|at| scatter(at) > 1e-12) else {
                break;
            };
            let Group {
                node,
                stratum,
                scores,
                widest: (term, threshold, _),
            } = groups.swap_remove(loosest);
            nodes[node] = Node::Split {
                term,
                threshold,
                first_child: nodes.len(),
            };
            let (below, above) = scores
                .into_iter()
                .partition(|score| score[term] < threshold);
            for scores in [below, above] {
                groups.push(Group::new(nodes.len(), stratum, scores, &scales));
                nodes.push(Node::Leaf(0));
            }
        }
        for (leaf, group) in groups.iter().enumerate() {
            nodes[group.node] = Node::Leaf(leaf);
        }
        Self {
            nodes,
            strata: groups.iter().map(|group| group.stratum).collect(),
        }
    }

    /// Returns the stratum of each leaf.
    pub fn strata(&self) -> impl Iterator<Item = usize> {
        self.strata.iter().copied()
    }

    pub fn leaf_of(&self, stratum: usize, score: &Coefficients) -> usize {
        let mut node = stratum;
        loop {
            match self.nodes[node] {
                Node::Leaf(leaf) => return leaf,
                Node::Split {
                    term,
                    threshold,
                    first_child,
                } => {
                    node = first_child + usize::from(score[term] >= threshold);
                }
            }
        }
    }
}
