//! The likelihoods that some populations need, each of them once. The first are in memory and the
//! rest in a temporary file, so that a population may have any size.

use std::fs::File;
use std::io::{Read, Seek, SeekFrom, Write};
use std::ops::Range;
use std::sync::{Arc, Mutex, PoisonError};

use crate::error::{About, Error, Result};
use crate::likelihood::{AsteroidSummary, Evidence, Likelihoods, SpinEvidence};
use crate::store::row::Text;
use crate::store::tables::Likelihood;

const FILE: &str = "a temporary file of likelihoods";
/// At most this many asteroids are read from the file at once.
const ASTEROIDS_IN_A_READ: usize = 256;

/// What stays in memory of one likelihood.
pub struct Entry {
    pub summary: AsteroidSummary,
    pub object_id: Text,
    pub inputs_checksum: i64,
    pub sources_set_aside: Option<Text>,
    pub spin: Option<Box<SpinEvidence>>,
}

/// Some likelihoods on their way to a [`LikelihoodSpill`].
pub struct LikelihoodBatch {
    entries: Vec<Entry>,
    bytes: Vec<u8>,
}

impl LikelihoodBatch {
    /// Loads some rows with the spin at each place, and returns the number of each that has a likelihood.
    pub fn of(
        rows: &[Likelihood],
        spin_of: impl Fn(usize) -> Option<SpinEvidence>,
    ) -> (Self, Vec<Option<usize>>) {
        let mut load = Self {
            entries: Vec::with_capacity(rows.len()),
            bytes: Vec::with_capacity(rows.len() * Evidence::BYTES),
        };
        let add = |(at, row)| load.add(row, spin_of(at));
        let numbers = rows.iter().enumerate().map(add).collect();
        (load, numbers)
    }

    fn add(&mut self, row: &Likelihood, spin: Option<SpinEvidence>) -> Option<usize> {
        let bytes = row.evidence.as_ref();
        self.bytes
            .extend(bytes.filter(|bytes| bytes.len() == Evidence::BYTES)?);
        self.entries.push(Entry {
            summary: row.summary(),
            object_id: row.object_id.clone(),
            inputs_checksum: row.inputs_checksum,
            sources_set_aside: row.sources_set_aside.clone(),
            spin: spin.map(Box::new),
        });
        Some(self.entries.len() - 1)
    }
}

pub struct LikelihoodSpill {
    pub entries: Vec<Entry>,
    in_memory: Vec<u8>,
    /// The most bytes that may be in memory.
    room: usize,
    /// The bytes that follow those in memory.
    file: Option<Mutex<File>>,
}

impl LikelihoodSpill {
    /// The likelihoods beyond this many bytes should wait in the file.
    pub const USUAL_BYTES: usize = 256 << 20;

    pub fn new(memory_bytes: usize) -> Self {
        Self {
            entries: Vec::new(),
            in_memory: Vec::new(),
            room: memory_bytes,
            file: None,
        }
    }

    /// Adds some likelihoods, and returns the number that the first of them gets.
    pub fn add(&mut self, LikelihoodBatch { entries, bytes }: LikelihoodBatch) -> Result<usize> {
        if self.file.is_none() && self.in_memory.len() + bytes.len() > self.room {
            self.file = Some(Mutex::new(tempfile::tempfile().about(FILE)?));
        }
        match &mut self.file {
            None => self.in_memory.extend(bytes),
            Some(file) => {
                let file = file.get_mut().unwrap_or_else(PoisonError::into_inner);
                file.write_all(&bytes).about(FILE)?;
            }
        }
        let first = self.entries.len();
        self.entries.extend(entries);
        Ok(first)
    }

    /// Returns the bytes of some neighbours, which lie wholly in memory or wholly in the file.
    fn bytes<'a>(&'a self, numbers: Range<usize>, buffer: &'a mut Vec<u8>) -> Result<&'a [u8]> {
        let place = numbers.start * Evidence::BYTES..numbers.end * Evidence::BYTES;
        let (Some(file), Some(start)) = (&self.file, place.start.checked_sub(self.in_memory.len()))
        else {
            return Ok(&self.in_memory[place]);
        };
        buffer.resize(place.len(), 0);
        let mut file = file.lock().unwrap_or_else(PoisonError::into_inner);
        file.seek(SeekFrom::Start(start as u64))
            .and_then(|_| file.read_exact(buffer))
            .about(FILE)?;
        Ok(buffer)
    }
}

/// The likelihoods of one population.
pub struct PopulationLikelihoods {
    pub spill: Arc<LikelihoodSpill>,
    /// The number that each of its asteroids has in the spill.
    pub members: Vec<usize>,
    /// How many times each counts. With none, each counts once.
    pub weights: Vec<f32>,
}

impl PopulationLikelihoods {
    pub fn entries(&self) -> impl Iterator<Item = &Entry> {
        self.members
            .iter()
            .map(|&member| &self.spill.entries[member])
    }

    /// Returns the spin of one of its asteroids, if that has any.
    pub fn spin_of(&self, key: i64) -> Option<&SpinEvidence> {
        let entries = &self.spill.entries;
        let at = self
            .members
            .binary_search_by_key(&key, |&member| entries[member].summary.id)
            .ok()?;
        entries[self.members[at]].spin.as_deref()
    }

    pub fn summaries(&self) -> Vec<&AsteroidSummary> {
        self.entries().map(|entry| &entry.summary).collect()
    }
}

impl Likelihoods for PopulationLikelihoods {
    type Error = Error;

    fn count(&self) -> usize {
        self.members.len()
    }

    fn weight(&self, number: usize) -> f32 {
        self.weights.get(number).copied().unwrap_or(1.0)
    }

    fn visit(&self, numbers: &[usize], mut look: impl FnMut(&Evidence)) -> Result<()> {
        let members = Vec::from_iter(numbers.iter().map(|&number| self.members[number]));
        let first_in_file = self.spill.in_memory.len() / Evidence::BYTES;
        let are_neighbours = |&a: &usize, &b: &usize| a + 1 == b && b != first_in_file;
        let (mut buffer, mut evidence) = (Vec::new(), Evidence::NONE);
        for run in members
            .chunks(ASTEROIDS_IN_A_READ)
            .flat_map(|some| some.chunk_by(are_neighbours))
        {
            for bytes in self
                .spill
                .bytes(run[0]..run[0] + run.len(), &mut buffer)?
                .chunks(Evidence::BYTES)
            {
                evidence.unpack(bytes);
                look(&evidence);
            }
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn bytes_of(key: usize) -> Vec<u8> {
        (0..Evidence::BYTES)
            .map(|at| ((key >> (at % 4)) % 100) as u8)
            .collect()
    }

    #[test]
    fn a_population_gets_the_same_likelihoods_however_many_lie_in_the_file() {
        let members = Vec::from_iter((0..900).filter(|key| key % 400 != 7));
        for memory_bytes in [0, 600_000, usize::MAX] {
            let mut spill = LikelihoodSpill::new(memory_bytes);
            for keys in Vec::from_iter(0..900).chunks(100) {
                let row = |&key: &usize| Likelihood {
                    evidence: Some(bytes_of(key)),
                    ..Likelihood::default()
                };
                let (load, _) =
                    LikelihoodBatch::of(&Vec::from_iter(keys.iter().map(row)), |_| None);
                assert_eq!(spill.add(load).unwrap(), keys[0]);
            }
            assert_eq!(spill.file.is_some(), memory_bytes < usize::MAX);
            let population = PopulationLikelihoods {
                spill: Arc::new(spill),
                members: members.clone(),
                weights: Vec::new(),
            };
            let mut seen = Vec::new();
            let look = |evidence: &Evidence| seen.push(evidence.packed());
            population
                .visit(&Vec::from_iter(0..members.len()), look)
                .unwrap();
            assert!(
                seen.into_iter()
                    .eq(members.iter().map(|&key| bytes_of(key)))
            );
        }
    }
}
