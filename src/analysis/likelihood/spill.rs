//! The likelihoods that some populations need, each of them once. The first are in memory and the
//! rest in a temporary file, so that a population may have any size.

use std::fs::File;
use std::io::{Read, Seek, SeekFrom, Write};
use std::ops::Range;
use std::sync::{Arc, Mutex, PoisonError};

use datafusion::arrow::buffer::MutableBuffer;
use datafusion::arrow::datatypes::ToByteSlice;

use crate::error::{About, Error, Result};
use crate::likelihood::{AsteroidSummary, CaseViews, Cells, Likelihoods, P_CELLS};
use crate::store::row::Text;
use crate::store::tables::Likelihood;

const FILE: &str = "a temporary file of likelihoods";
/// The number of values in one case of one asteroid.
const CELLS: usize = size_of::<Cells>() / size_of::<f32>();
/// At most this many asteroids are read from the file at once.
const ASTEROIDS_IN_A_READ: usize = 256;

/// What stays in memory of one likelihood.
pub struct Entry {
    pub summary: AsteroidSummary,
    pub object_id: Text,
    pub inputs_checksum: i64,
    /// Where its one or three cases lie, counted in values.
    place: Range<usize>,
}

/// Some likelihoods on their way to a [`LikelihoodSpill`].
pub struct LikelihoodBatch {
    entries: Vec<Entry>,
    values: Vec<f32>,
}

impl LikelihoodBatch {
    /// Loads some rows, and returns the number of each that has a likelihood.
    pub fn of(rows: &[Likelihood]) -> (Self, Vec<Option<usize>>) {
        let cases = rows.iter().flat_map(Likelihood::cases).count();
        let mut load = Self {
            entries: Vec::with_capacity(rows.len()),
            values: Vec::with_capacity(cases * CELLS),
        };
        let numbers = rows.iter().map(|row| load.add(row)).collect();
        (load, numbers)
    }

    fn add(&mut self, row: &Likelihood) -> Option<usize> {
        row.likelihood.as_ref()?;
        let start = self.values.len();
        for cells in row.cases() {
            self.values.extend(cells);
        }
        self.entries.push(Entry {
            summary: row.summary(),
            object_id: row.object_id.clone(),
            inputs_checksum: row.inputs_checksum,
            place: start..self.values.len(),
        });
        Some(self.entries.len() - 1)
    }
}

pub struct LikelihoodSpill {
    pub entries: Vec<Entry>,
    in_memory: Vec<f32>,
    /// The most values that may be in memory.
    room: usize,
    /// The values that follow those in memory.
    file: Option<Mutex<File>>,
}

impl LikelihoodSpill {
    /// The likelihoods beyond this many bytes should wait in the file.
    pub const USUAL_BYTES: usize = 256 << 20;

    pub fn new(memory_bytes: usize) -> Self {
        Self {
            entries: Vec::new(),
            in_memory: Vec::new(),
            room: memory_bytes / size_of::<f32>(),
            file: None,
        }
    }

    /// Adds some likelihoods, and returns the number that the first of them gets.
    pub fn add(&mut self, LikelihoodBatch { entries, values }: LikelihoodBatch) -> Result<usize> {
        if self.file.is_none() && self.in_memory.len() + values.len() > self.room {
            self.file = Some(Mutex::new(tempfile::tempfile().about(FILE)?));
        }
        match &mut self.file {
            None => self.in_memory.extend(values),
            Some(file) => {
                let file = file.get_mut().unwrap_or_else(PoisonError::into_inner);
                file.write_all(values.to_byte_slice()).about(FILE)?;
            }
        }
        let first = self.entries.len();
        let offset = self.entries.last().map_or(0, |last| last.place.end);
        self.entries.extend(entries.into_iter().map(|entry| Entry {
            place: offset + entry.place.start..offset + entry.place.end,
            ..entry
        }));
        Ok(first)
    }

    /// Returns the values at a place, which lies wholly in memory or wholly in the file.
    fn values<'a>(
        &'a self,
        place: Range<usize>,
        buffer: &'a mut MutableBuffer,
    ) -> Result<&'a [f32]> {
        let (Some(file), Some(start)) = (&self.file, place.start.checked_sub(self.in_memory.len()))
        else {
            return Ok(&self.in_memory[place]);
        };
        buffer.resize(place.len() * size_of::<f32>(), 0);
        let mut file = file.lock().unwrap_or_else(PoisonError::into_inner);
        file.seek(SeekFrom::Start((start * size_of::<f32>()) as u64))
            .and_then(|_| file.read_exact(buffer.as_slice_mut()))
            .about(FILE)?;
        Ok(buffer.typed_data())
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

    fn visit(&self, numbers: &[usize], mut look: impl FnMut(CaseViews)) -> Result<()> {
        let spill = &*self.spill;
        let place = |&number: &usize| spill.entries[self.members[number]].place.clone();
        let are_neighbours = |a: &usize, b: &usize| {
            place(a).end == place(b).start && place(b).start != spill.in_memory.len()
        };
        let mut buffer = MutableBuffer::new(0);
        for run in numbers
            .chunks(ASTEROIDS_IN_A_READ)
            .flat_map(|some| some.chunk_by(are_neighbours))
        {
            let values = spill.values(
                place(&run[0]).start..place(&run[run.len() - 1]).end,
                &mut buffer,
            )?;
            let mut rest: &[Cells] = values.as_chunks::<P_CELLS>().0.as_chunks().0;
            for number in run {
                let own;
                (own, rest) = rest.split_at(place(number).len() / CELLS);
                look(std::array::from_fn(|case| &own[case % own.len()]));
            }
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Every third asteroid has three cases. Each value tells its asteroid, case and cell.
    fn cases_of(key: usize) -> [Vec<f32>; 3] {
        [0, 1, 2].map(|case| {
            let case = if key.is_multiple_of(3) { case } else { 1 };
            (0..CELLS)
                .map(|cell| ((3 * key + case) * CELLS + cell) as f32)
                .collect()
        })
    }

    #[test]
    fn a_population_gets_the_same_likelihoods_however_many_lie_in_the_file() {
        let members = Vec::from_iter((0..900).filter(|key| key % 400 != 7));
        for memory_bytes in [0, 600_000, usize::MAX] {
            let mut spill = LikelihoodSpill::new(memory_bytes);
            for keys in Vec::from_iter(0..900).chunks(100) {
                let row = |&key: &usize| {
                    let [low, middle, high] = cases_of(key);
                    Likelihood {
                        likelihood_low_noise: Some(low).filter(|low| *low != middle),
                        likelihood_high_noise: Some(high).filter(|high| *high != middle),
                        likelihood: Some(middle),
                        ..Likelihood::default()
                    }
                };
                let (load, _) = LikelihoodBatch::of(&Vec::from_iter(keys.iter().map(row)));
                assert_eq!(spill.add(load).unwrap(), keys[0]);
            }
            assert_eq!(spill.file.is_some(), memory_bytes < usize::MAX);
            let population = PopulationLikelihoods {
                spill: Arc::new(spill),
                members: members.clone(),
                weights: Vec::new(),
            };
            let mut seen = Vec::new();
            let look =
                |cases: CaseViews| seen.push(cases.map(|cells| cells.as_flattened().to_vec()));
            population
                .visit(&Vec::from_iter(0..members.len()), look)
                .unwrap();
            assert!(
                seen.into_iter()
                    .eq(members.iter().map(|&key| cases_of(key)))
            );
        }
    }
}
