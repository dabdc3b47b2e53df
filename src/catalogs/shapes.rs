//! Shape models, as Wavefront OBJ or in DAMIT's layout: the numbers of vertices and facets, the
//! vertices, the facets.
//!
//! A shape is one record. With a line missing it would be another body, so any fault fails it
//! whole.

use std::fmt::Write as _;
use std::io::Read;

use nalgebra::Vector3;

use crate::containers::text::{Lines, TextStream};
use crate::records::error::ReadError;
use crate::records::values::{quoted, required};
use crate::store::tables::ShapeModel;

const MAX_VERTICES: usize = 1_000_000;

#[derive(Clone, Copy, PartialEq)]
pub enum Layout {
    Obj,
    Damit,
}

fn words(line: &str) -> Vec<&str> {
    line.split('#')
        .next()
        .unwrap_or_default()
        .split_whitespace()
        .collect()
}

pub fn recognise(head: &[String]) -> Option<Layout> {
    let lines: Vec<Vec<&str>> = head
        .iter()
        .map(|line| words(line))
        .filter(|words| !words.is_empty())
        .collect();
    let are_numbers =
        |words: &[&str]| words.len() >= 3 && words.iter().all(|word| word.parse::<f64>().is_ok());
    let is_vertex =
        |words: &Vec<&str>| words.len() == 3 && are_numbers(words) && words.concat().contains('.');
    let (first, rest) = lines.split_first()?;
    if lines
        .iter()
        .filter(|words| words[0] == "v" && are_numbers(&words[1..]))
        .count()
        >= 3
    {
        Some(Layout::Obj)
    } else {
        let has_counts = first.len() == 2
            && first
                .iter()
                .all(|count| count.parse::<u32>().is_ok_and(|count| count >= 4));
        (has_counts && rest.iter().take(4).filter(|words| is_vertex(words)).count() >= 3)
            .then_some(Layout::Damit)
    }
}

/// Reads a file that the user says is a shape model.
pub fn read_file(bytes: impl Read) -> Result<ShapeModel, ReadError> {
    let text = TextStream::new(bytes)?;
    let layout = recognise(&text.head()).ok_or(ReadError::Foreign(
        "not a shape as OBJ or in DAMIT's layout".into(),
    ))?;
    let long_lines = text.long_lines();
    let shape = read(layout, text.lines());
    let fault = long_lines.rejects().next();
    fault.map_or(shape, |(line, cause)| {
        Err(ReadError::Failed(format!("line {line}: {cause}")))
    })
}

pub fn read(layout: Layout, mut lines: Lines) -> Result<ShapeModel, ReadError> {
    let mut mesh = Mesh::default();
    let mut counts = None;
    while let Some(line) = lines.next()? {
        let outcome = match (layout, words(line.text).as_slice(), counts) {
            (Layout::Obj, ["v", rest @ ..], _) => mesh.vertex(rest),
            (Layout::Obj, ["f", rest @ ..], _) => mesh.facet(rest),
            (Layout::Obj, ..) | (_, [], _) => Ok(()),
            (Layout::Damit, [vertices, facets], None) => {
                counts = vertices
                    .parse::<usize>()
                    .ok()
                    .zip(facets.parse::<i64>().ok());
                Ok(())
            }
            (Layout::Damit, words, Some((vertices, _))) if mesh.vertices.len() < vertices => {
                mesh.vertex(words)
            }
            // Some programs give each facet's number of corners a line of its own.
            (Layout::Damit, ["3"], _) => Ok(()),
            (Layout::Damit, words, _) => mesh.facet(words),
        };
        outcome.map_err(|cause| ReadError::Failed(format!("line {}: {cause}", line.number)))?;
    }
    match counts {
        Some((_, facets)) if facets != mesh.facets => Err(format!(
            "it announces {facets} facets and has {}",
            mesh.facets
        )),
        _ => mesh.finish(),
    }
    .map_err(ReadError::Failed)
}

/// A shape's vertices and facets. The facets are used only to check that the surface is closed.
#[derive(Default)]
struct Mesh {
    vertices: Vec<Vector3<f64>>,
    facets: i64,
    area: f64,
    /// The sum of the facets' areas times their normals, which is zero for a closed surface.
    area_vector: Vector3<f64>,
    volume: f64,
}

impl Mesh {
    fn vertex(&mut self, words: &[&str]) -> Result<(), String> {
        if self.vertices.len() == MAX_VERTICES {
            return Err(format!("a shape may have at most {MAX_VERTICES} vertices"));
        }
        let coordinate = |at: usize| required("a coordinate", words.get(at).unwrap_or(&""));
        self.vertices
            .push(Vector3::new(coordinate(0)?, coordinate(1)?, coordinate(2)?));
        Ok(())
    }

    fn facet(&mut self, words: &[&str]) -> Result<(), String> {
        let corner = |word: &&str| {
            // Indices count from 1, or back from the last vertex, and may be followed by those of a
            // texture and a normal.
            let index = word
                .split('/')
                .next()
                .and_then(|index| index.parse::<isize>().ok());
            let at = index.and_then(|index| {
                if index < 0 {
                    self.vertices.len()
                } else {
                    usize::MAX
                }
                .wrapping_add_signed(index)
                .into()
            });
            at.and_then(|at: usize| Some(self.vertices.get(at)? - self.vertices[0]))
                .ok_or(format!("there is no vertex {}", quoted(word)))
        };
        let corners: Vec<Vector3<f64>> = words.iter().map(corner).collect::<Result<_, _>>()?;
        if corners.len() < 3 {
            return Err("a facet needs three corners".into());
        }
        for pair in corners[1..].windows(2) {
            let area = (pair[0] - corners[0]).cross(&(pair[1] - corners[0])) / 2.0;
            self.area += area.norm();
            self.area_vector += area;
            self.volume += area.dot(&corners[0]) / 3.0;
        }
        self.facets += 1;
        Ok(())
    }

    fn finish(self) -> Result<ShapeModel, String> {
        if !(self.area_vector.norm() / self.area).le(&1e-3) {
            return Err("its facets do not close: the file may be cut off".into());
        }
        if !(self.volume.abs() / self.area.powf(1.5)).ge(&1e-3) {
            return Err("it encloses no volume".into());
        }
        let centre = self.vertices.iter().sum::<Vector3<f64>>() / self.vertices.len() as f64;
        let size = self
            .vertices
            .iter()
            .map(|vertex| (vertex - centre).norm())
            .fold(0.0, f64::max);
        let mut coordinates = String::new();
        for value in self
            .vertices
            .iter()
            .flat_map(|vertex| <[f64; 3]>::from((vertex - centre) / size))
        {
            let _ = write!(coordinates, "{} ", (1e5 * value).round() as i32);
        }
        coordinates.pop();
        Ok(ShapeModel {
            vertices: self.vertices.len() as i64,
            facets: self.facets,
            coordinates,
            ..ShapeModel::default()
        })
    }
}
