//! Fits bodies from many starts side by side, and gives up on each as soon as it cannot win.

use nalgebra::Vector3;

use super::body::{Body, Views};
use super::fit::{Fit, Fitter, MAX_STEPS};
use super::period::are_same;
use super::steady::Steady;
use crate::model::interrupt;

/// At most this many bodies are added at once.
const MAX_STARTS: usize = 16;
/// The model's errors grow with the signal, so differences in the logarithm of the evidence are divided by the first of
/// these, plus the best body's lead over having no period divided by the second.
const TEMPERATURE: (f64, f64) = (1.1, 130.0);
/// A fit is given up if it lies this far below the best after that division.
const HOPELESS: f64 = 8.0;
/// After each of the first steps, it may lag further by this share of the best one's lead over having no period.
const ALLOWANCES: [f64; 6] = [1.0, 0.5, 0.3, 0.2, 0.1, 0.05];
/// Two fits are the same if their poles lie within this angle, and they keep in step to within this part of a turn.
const SAME: (f64, f64) = (0.2, 0.12);

/// A frequency in turns a day, and a pole.
pub type Spin = (f64, Vector3<f64>);

pub struct Race<'a> {
    pub fitter: Fitter<'a>,
    views: &'a [Views],
    /// The fit without a period.
    pub steady: Fit<Steady<'a>>,
    /// The bodies that are left, with the best first.
    pub bodies: Vec<Fit<Body<'a>>>,
}

impl<'a> Race<'a> {
    pub fn new(mut fitter: Fitter<'a>, views: &'a [Views]) -> Option<Self> {
        let first = fitter.first(Steady::new(fitter.photometry))?;
        Some(Self {
            steady: fitter.settled(first),
            fitter,
            views,
            bodies: Vec::new(),
        })
    }

    /// Returns the logarithm of the best body's evidence, less that of having no period.
    pub fn lead(&self) -> f64 {
        let best = self.bodies.first().map_or(f64::MIN, |fit| fit.log_evidence);
        best - self.steady.log_evidence
    }

    pub fn temperature(&self) -> f64 {
        TEMPERATURE.0 + self.lead().max(0.0) / TEMPERATURE.1
    }

    /// Returns the best body of each period.
    pub fn distinct(&self) -> Vec<&Body<'a>> {
        let mut bodies: Vec<&Body> = Vec::new();
        for body in self.bodies.iter().map(|fit| &fit.model) {
            if !bodies
                .iter()
                .any(|other| are_same(other.frequency, body.frequency))
            {
                bodies.push(body);
            }
        }
        bodies
    }

    /// Starts the race. The most promising spin is fitted first, and its residuals tell how much the points count.
    pub fn open(&mut self, spins: impl IntoIterator<Item = Spin>) -> Option<()> {
        let mut bodies = self.promising(spins).into_iter();
        self.bodies = vec![self.fitter.settled(bodies.next()?)];
        let leader = self.bodies[0].model.frequency;
        self.bodies.extend(bodies);
        self.discount()?;
        match are_same(self.bodies.first()?.model.frequency, leader) {
            true => Some(()),
            false => self.discount(),
        }
    }

    /// Lets the points count as far as the best body's residuals are independent, and fits everything again.
    pub fn discount(&mut self) -> Option<()> {
        let fitter = &mut self.fitter;
        fitter.discount_as(self.bodies.first()?);
        let steady = fitter.after(self.steady.model.clone(), &self.steady)?;
        self.steady = fitter.settled(steady);
        let again = |fit: &Fit<Body<'a>>| fitter.after(fit.model.clone(), fit);
        self.bodies = self.bodies.iter().filter_map(again).collect();
        self.run([]);
        Some(())
    }

    /// Returns a body for each of the spins from which one linear step promises most.
    fn promising(&mut self, spins: impl IntoIterator<Item = Spin>) -> Vec<Fit<Body<'a>>> {
        let start = |(frequency, pole)| {
            let body = Body::new(self.fitter.photometry, self.views, frequency, pole);
            self.fitter.after(body, &self.steady)
        };
        let mut bodies = Vec::from_iter(spins.into_iter().filter_map(start));
        let promise = |fit: &Fit<Body>| fit.log_evidence + fit.expected_gain;
        bodies.sort_by(|a, b| promise(b).total_cmp(&promise(a)));
        bodies.truncate(MAX_STARTS);
        bodies
    }

    /// Adds bodies for some spins, and fits them all until they settle.
    pub fn run(&mut self, spins: impl IntoIterator<Item = Spin>) {
        let bodies = self.promising(spins);
        self.bodies.extend(bodies);
        for step in 0..MAX_STEPS {
            interrupt::check();
            for fit in self.bodies.iter_mut().filter(|fit| !fit.is_settled) {
                self.fitter.step(fit);
            }
            self.bodies
                .sort_by(|a, b| b.log_evidence.total_cmp(&a.log_evidence));
            let best = self.bodies.first().map_or(0.0, |fit| fit.log_evidence);
            let allowance = self.lead().max(0.0) * ALLOWANCES.get(step).unwrap_or(&0.0);
            let least = best - HOPELESS * self.temperature() - allowance;
            let mut kept: Vec<Fit<Body>> = Vec::new();
            for fit in self.bodies.drain(..) {
                let span_days = self.fitter.photometry.span_days;
                let is_same = |other: &Fit<Body>| {
                    let (own, other) = (&fit.model, &other.model);
                    own.pole().dot(&other.pole()) > SAME.0.cos()
                        && (own.frequency - other.frequency).abs() * span_days < SAME.1
                };
                if fit.log_evidence + 2.0 * fit.expected_gain > least && !kept.iter().any(is_same) {
                    kept.push(fit);
                }
            }
            self.bodies = kept;
        }
    }
}
