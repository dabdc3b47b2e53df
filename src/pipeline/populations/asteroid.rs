//! One asteroid of a study, for a closer look.

use super::Study;
use super::points::{Track, each_track};
use crate::error::{Error, Result};
use crate::store::tables::{Cut, Window};

pub struct Asteroid<'a> {
    pub key: i64,
    /// Of every source and band, in order of time.
    pub windows: Vec<&'a Window>,
    pub cuts: &'a [Cut],
}

impl Study<'_> {
    /// By its number, name or designation.
    pub fn asteroid(&self, text: &str) -> Result<Option<Asteroid<'_>>> {
        let Some(key) = self.known.members.identify(text.trim(), self.database)? else { return Ok(None) };
        let (windows, cuts) = self.known.photometry.of_asteroid(key);
        let mut windows = Vec::from_iter(windows);
        windows.sort_by(|a, b| a.jd_start.total_cmp(&b.jd_start));
        Ok(Some(Asteroid { key, windows, cuts }))
    }

    /// The points of a window. One without an error has NaN for it.
    pub fn lightcurve(&self, window: &Window) -> Result<Track> {
        let mut tracks = each_track(self.database, &[window], self.settings, f64::NAN, |_, track| track)?;
        tracks.pop().ok_or_else(|| Error::Failed("the window has no points".into()))
    }
}
