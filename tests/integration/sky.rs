//! A small sky that changes from night to night, as the archives would publish it.

use std::collections::BTreeMap;

use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;

use crate::archive::{Archive, LIST_COLUMNS};
use crate::fixtures::{block, gzip, zip};
use crate::support::Site;

const ASTEROIDS: u32 = 14;

pub struct Sky {
    random: ChaCha8Rng,
    /// Each member of the ALCDEF zip, as its blocks.
    pub members: BTreeMap<String, Vec<String>>,
    /// The asteroids that have their number, and each one's semimajor axis.
    numbered: u32,
    axes: Vec<f64>,
    pub list: Vec<String>,
}

fn designation(asteroid: u32) -> String {
    format!("2001 AA{asteroid}")
}

impl Sky {
    pub fn new(seed: u64) -> Self {
        let axes = vec![2.5; ASTEROIDS as usize + 1];
        let mut sky = Self {
            random: ChaCha8Rng::seed_from_u64(seed),
            members: BTreeMap::new(),
            numbered: 6,
            axes,
            list: Vec::new(),
        };
        for asteroid in 1..=ASTEROIDS {
            for _ in 0..2 {
                sky.observe(asteroid);
            }
            sky.visit(asteroid);
        }
        for _ in 0..3 {
            sky.observe(1);
        }
        sky
    }

    /// Blocks fall on one of four nights, so some repeat others; a third have no phase angle.
    fn observe(&mut self, asteroid: u32) {
        let mags: Vec<f64> = (0..self.random.random_range(5..8))
            .map(|_| self.random.random_range(14.0..14.4))
            .collect();
        let phase = if self.random.random_ratio(1, 3) {
            ""
        } else {
            "12.5"
        };
        let keywords = format!(
            "OBJECTNUMBER=0;OBJECTNAME={};PHASE={phase}",
            designation(asteroid)
        );
        let text = block(
            &keywords,
            2_455_000.5 + f64::from(self.random.random_range(0..4)),
            &mags,
        );
        // Two members to an asteroid, so that a block's repeat can be in another.
        self.members
            .entry(format!(
                "ALCDEF_{asteroid}_{}.txt",
                self.random.random_range(0..2)
            ))
            .or_default()
            .push(text);
    }

    fn visit(&mut self, asteroid: u32) {
        let start = self.random.random_range(55_410.0..55_470.0);
        for frame in 0..6 {
            let mjd = start + 0.1 * f64::from(frame);
            let mag = self.random.random_range(8.0..8.4);
            self.list.push(format!(
                "{},U,{mjd:.5},,,0.1,0.1,22.0,2.6,2.4,,,,,{mag:.3},0.03",
                designation(asteroid)
            ));
        }
    }

    /// One random change.
    pub fn change(&mut self) {
        let asteroid = self.random.random_range(1..=ASTEROIDS);
        let member = self
            .members
            .keys()
            .nth(self.random.random_range(0..self.members.len()))
            .unwrap()
            .clone();
        match self.random.random_range(0..8) {
            0 => self.observe(asteroid),
            1 => drop(self.members.remove(&member)),
            2 => drop(self.members.get_mut(&member).unwrap().pop()),
            3 => self
                .members
                .get_mut(&member)
                .unwrap()
                .iter_mut()
                .for_each(|text| *text = text.replacen("|+14.", "|+13.", 1)),
            4 => {
                let blocks = self.members.remove(&member).unwrap();
                self.members.insert(format!("x{member}"), blocks);
            }
            5 => self.numbered = (self.numbered + 2).min(ASTEROIDS),
            6 => self.axes[asteroid as usize] += 0.1,
            _ => self.visit(asteroid),
        }
    }

    pub fn files(&self) -> [(&'static str, Vec<u8>); 3] {
        let texts: Vec<_> = self
            .members
            .iter()
            .map(|(name, blocks)| (name.as_str(), blocks.concat()))
            .collect();
        let members: Vec<_> = texts
            .iter()
            .map(|(name, text)| (*name, text.as_bytes()))
            .chain([("README", &b"Notes"[..])])
            .collect();
        let orbit = |asteroid: u32| {
            let number = if asteroid <= self.numbered {
                (100 + asteroid).to_string()
            } else {
                String::new()
            };
            format!(
                "{number} ({}),14,55000,0.1,{},5,{asteroid},20,30\n",
                designation(asteroid),
                self.axes[asteroid as usize]
            )
        };
        let orbits = format!(
            "full_name,H,epoch_mjd,e,a,i,om,w,ma\n{}",
            (1..=ASTEROIDS).map(orbit).collect::<String>()
        );
        let families: String = (1..10)
            .map(|asteroid| format!("1272 K01A0{asteroid}A 2001AA{asteroid}\n"))
            .collect();
        [
            ("alcdef/ALL.zip", zip(&members)),
            ("orbits/sbdb.csv.gz", gzip(orbits)),
            ("families/list.txt", families.into()),
        ]
    }

    pub fn publish(&self, archive: &Archive) {
        for (path, bytes) in self.files().iter() {
            archive.put(path, bytes);
        }
        archive.state().list.clone_from(&self.list);
    }

    /// A site with the same data as files, in its folder `in`.
    pub fn as_files(&self) -> Site {
        let site = Site::new();
        for (path, bytes) in self.files().iter() {
            site.write(&format!("in/{path}"), bytes);
        }
        site.write(
            "in/list.csv",
            format!("{LIST_COLUMNS}\n{}\n", self.list.join("\n")),
        );
        site
    }

    /// The tables that `ingest` makes of it.
    pub fn tables(&self) -> Vec<Vec<String>> {
        let site = self.as_files();
        site.ok(&["ingest", "in"]);
        site.tables()
    }
}

/// A sky, an archive that publishes it, and a site set up to refresh from that.
pub fn published(seed: u64) -> (Sky, Archive, Site) {
    let sky = Sky::new(seed);
    let archive = Archive::new();
    sky.publish(&archive);
    let site = archive.site();
    (sky, archive, site)
}

/// `spinshape refresh` with the site's `c.toml`, and more arguments.
pub fn refresh<'a>(more: &[&'a str]) -> Vec<&'a str> {
    [&["--config", "c.toml", "refresh"], more].concat()
}
