//! Finds the plain table's columns in a header, under our names, the user's, or the usual ones. It also finds
//! the columns that would be lost although they seem to matter.

use super::settings::{PLAIN_COLUMNS, PlainSettings};
use crate::containers::table::{Cells, Header};
use crate::records::error::ReadError;

/// The names that other programs give our columns, the best first, and without their underscores.
const USUAL_NAMES: [(&str, &str); 14] = [
    (
        "object_id",
        "asteroid object target targetname objectname objid number num designation desig name",
    ),
    ("jd", "juliandate jdutc jdmid midjd obsjd jdobs datetimejd"),
    ("mjd", "mjdutc mjdmid midmjd obsmjd mjdobs"),
    (
        "time",
        "time datetime dateobs obstime timeutc utc isot timestamp obsdate date epoch",
    ),
    (
        "mag",
        "magnitude appmag apparentmag apparentmagnitude obsmag calmag psfmag magcal",
    ),
    ("flux", "intensity relativeflux relflux"),
    (
        "mag_err",
        "magerr magerror magnitudeerr magnitudeerror emag errmag errormag dmag sigmamag magsigma sigmag magsig magunc maguncertainty",
    ),
    (
        "flux_err",
        "fluxerr fluxerror eflux errflux dflux sigmaflux fluxsigma sigflux fluxsig fluxunc fluxuncertainty",
    ),
    (
        "band",
        "filter filt passband bandpass filtername filtercode bandname photband filterid fid magband",
    ),
    (
        "phase_deg",
        "phaseangle phaseangledeg phaseang solarphaseangle alphadeg",
    ),
    (
        "sun_au",
        "rau rh rhau rhelio dhelio heliodist heliocentricdistance",
    ),
    ("observer_au", "deltaau dobs geodist geocentricdistance"),
    ("ra_deg", "ra raj2000"),
    ("dec_deg", "dec decl dej2000 decj2000"),
];
/// The names that are the error of whatever brightness a table has, or that follow its name.
const ERROR_WORDS: [&str; 7] = ["err", "error", "sigma", "sig", "unc", "uncertainty", "std"];
/// The first words of the errors of other things.
const OTHER_THINGS: [&str; 12] = [
    "ra", "dec", "jd", "mjd", "time", "pos", "x", "y", "phase", "h", "period", "diameter",
];
const MASK_WORDS: [&str; 19] = [
    "mask",
    "masked",
    "flag",
    "flags",
    "flagged",
    "outlier",
    "clip",
    "clipped",
    "reject",
    "rejected",
    "exclude",
    "excluded",
    "bad",
    "good",
    "use",
    "used",
    "keep",
    "valid",
    "upperlimit",
];

/// Which names count.
#[derive(Clone, Copy, PartialEq, PartialOrd)]
pub enum Names {
    /// Ours and those of the settings.
    Exact,
    /// The usual ones too, except for the asteroid and the brightness. A survey's own table has some of those.
    UsualIfOptional,
    Usual,
}

/// Returns the index of a name in `PLAIN_COLUMNS`. Used in a constant, it costs nothing at each
/// row, and a wrong name does not compile.
pub const fn place(name: &str) -> usize {
    let mut at = 0;
    while !PLAIN_COLUMNS[at]
        .as_bytes()
        .eq_ignore_ascii_case(name.as_bytes())
    {
        at += 1;
    }
    at
}

pub struct Columns {
    /// Where the table has each of [`PLAIN_COLUMNS`].
    pub at: [Option<usize>; PLAIN_COLUMNS.len()],
    /// The columns that name the asteroid of a row whose `object_id` is empty.
    pub further_ids: Vec<Option<usize>>,
    pub ignored: Vec<String>,
    pub doubtful: Vec<DoubtfulColumn>,
}

struct Search<'a> {
    header: &'a Header,
    /// Each column's name without underscores, or an empty one if it is taken or to be ignored.
    free: Vec<String>,
    at: [Option<usize>; PLAIN_COLUMNS.len()],
}

impl Search<'_> {
    fn has(&self, ours: &str) -> bool {
        self.at[place(ours)].is_some()
    }

    fn find(&self, name: &str) -> Option<usize> {
        self.free.iter().position(|free| free == name)
    }

    fn take(&mut self, ours: &str, column: Option<usize>) {
        if let Some(column) = column.filter(|_| !self.has(ours)) {
            self.at[place(ours)] = Some(column);
            self.free[column].clear();
        }
    }

    fn take_named(&mut self, ours: &str, name: &str) {
        self.take(ours, self.find(name));
    }

    fn has_any(&self, ours: &[&str]) -> bool {
        ours.iter().any(|ours| self.has(ours))
    }

    fn take_usual_names(&mut self, names: Names) {
        for (ours, usual) in USUAL_NAMES {
            let is_wanted = match ours {
                "object_id" => names == Names::Usual,
                "mag" | "flux" => names == Names::Usual && !self.has_any(&["mag", "flux"]),
                // Many tables that are not ours have a time and a flux, so such a time counts only beside an id.
                "jd" | "mjd" | "time" => {
                    self.has("object_id") && !self.has_any(&["jd", "mjd", "time"])
                }
                _ => true,
            };
            for name in usual.split(' ').filter(|_| is_wanted) {
                self.take_named(ours, name);
            }
        }
        let declared = &self.header.declarations;
        if self.has("object_id") && !self.has_any(&["jd", "mjd", "time"]) {
            self.take("time", declared.iter().position(|column| column.is_time));
        }
        // Without a unit, a phase may be that of the rotation.
        self.take(
            "phase_deg",
            self.find("phase")
                .filter(|&at| !declared[at].unit.is_empty()),
        );
        // Without a distance from the Sun, alpha and delta may be a position.
        if self.find("delta").is_some() {
            self.take_named("sun_au", "r");
        }
        if self.has("sun_au") {
            self.take_named("observer_au", "delta");
        }
        if self.find("delta").is_none() {
            self.take_named("phase_deg", "alpha");
        }

        let (brightness, error) = if self.has("flux") {
            ("flux", "flux_err")
        } else {
            ("mag", "mag_err")
        };
        let own = self.at[place(brightness)]
            .map_or(String::new(), |at| squeezed(&self.header.names()[at]));
        for name in ERROR_WORDS
            .map(|word| format!("{own}{word}"))
            .into_iter()
            .chain([format!("e{own}")])
        {
            self.take_named(error, &name);
        }
        // Beside a flux and a magnitude, a bare error could be that of either.
        if !(self.has("flux") && self.has("mag")) {
            ERROR_WORDS
                .iter()
                .for_each(|word| self.take_named(error, word));
        }
    }
}

fn squeezed(name: &str) -> String {
    name.replace('_', "")
}

impl Columns {
    /// Finds the columns in a header. A table that has two of the three required columns is taken
    /// to be a plain table with a mistake.
    pub fn find(
        header: &Header,
        settings: &PlainSettings,
        names: Names,
    ) -> Result<Option<Self>, ReadError> {
        let free = header.names().iter().map(|name| squeezed(name)).collect();
        let mut search = Search {
            header,
            free,
            at: Default::default(),
        };
        let waived = Vec::from_iter(settings.ignore.iter().filter_map(|name| header.find(name)));
        waived.iter().for_each(|&at| search.free[at].clear());
        for (ours, theirs) in &settings.columns {
            search.take(ours, header.find(theirs));
        }
        for ours in PLAIN_COLUMNS {
            // A column called mask may mark the good rows or the bad ones, so only the user can say.
            let is_open = match ours {
                "mask" | "keep" => false,
                "source" => settings.chosen_source.is_none(),
                "time" => search.has("object_id") && !search.has_any(&["jd", "mjd"]),
                _ => true,
            };
            search.take(
                ours,
                header
                    .find(ours)
                    .filter(|&at| is_open && !search.free[at].is_empty()),
            );
        }
        let has_own_id = search.has("object_id");
        if names > Names::Exact {
            search.take_usual_names(names);
        }

        let time = ["jd", "mjd", "time"]
            .iter()
            .find_map(|ours| search.at[place(ours)]);
        header.require_exact_times(time.filter(|_| search.has("object_id")))?;
        let needed: [&[&str]; 3] = [&["object_id"], &["jd", "mjd", "time"], &["flux", "mag"]];
        match Vec::from_iter(needed.into_iter().filter(|ours| !search.has_any(ours)))[..] {
            [] => {}
            [ours] => {
                let cause = format!(
                    "a table without the column {}. If it has another name, add --column {}=NAME",
                    ours.join(" or "),
                    ours[0]
                );
                return Err(if names == Names::Usual {
                    ReadError::Foreign(cause)
                } else {
                    ReadError::Failed(cause)
                });
            }
            _ => return Ok(None),
        }
        if let Some(name) = search
            .at
            .iter()
            .flatten()
            .find_map(|&at| header.repeated(at))
        {
            return Err(ReadError::Failed(format!("two columns are called {name}")));
        }
        if let Some(name) = settings
            .required
            .iter()
            .find(|name| header.find(name).is_none())
        {
            return Err(ReadError::Failed(format!(
                "it has no column {name}, but {}",
                header.names().join(", ")
            )));
        }

        let further_ids = Vec::from_iter(
            USUAL_NAMES[0]
                .1
                .split(' ')
                .map(|name| search.find(name))
                .filter(|at| at.is_some() && !has_own_id),
        );
        // One brightness serves the whole table: fluxes and magnitudes would not share a zero point.
        let mut at = search.at;
        let unused = if at[place("flux")].is_none() {
            ["flux_err"; 2]
        } else {
            [
                "mag",
                if at[place("flux_err")].is_some() {
                    "mag_err"
                } else {
                    "mag"
                },
            ]
        };
        unused.iter().for_each(|ours| at[place(ours)] = None);

        let mut columns = Self {
            at,
            further_ids,
            ignored: Vec::new(),
            doubtful: Vec::new(),
        };
        for (column, name) in header
            .names()
            .iter()
            .enumerate()
            .filter(|_| names > Names::Exact)
        {
            if !(name.is_empty() || columns.uses(column)) {
                columns.ignored.push(name.clone());
                let doubt =
                    DoubtfulColumn::new(column, name, &at).filter(|_| !waived.contains(&column));
                columns.doubtful.extend(doubt);
            }
        }
        Ok(Some(columns))
    }

    pub fn uses(&self, column: usize) -> bool {
        self.at.contains(&Some(column)) || self.further_ids.contains(&Some(column))
    }
}

/// A column that is not used, and whose name says that it may be the band, the error or a mask.
pub struct DoubtfulColumn {
    pub at: usize,
    name: String,
    /// The column that it may be.
    ours: &'static str,
    first_value: Option<String>,
}

impl DoubtfulColumn {
    fn new(at: usize, name: &str, found: &[Option<usize>]) -> Option<Self> {
        let words = Vec::from_iter(name.split(|c: char| !c.is_alphanumeric()));
        let has_word = |wanted: &[&str]| words.iter().any(|word| wanted.contains(word));
        let has_part = |parts: &[&str]| parts.iter().any(|part| name.contains(part));
        let lacks = |ours: &[&str]| ours.iter().all(|ours| found[place(ours)].is_none());
        let is_error = has_part(&["err", "sigma", "uncert"])
            || has_word(&["e", "sig", "unc", "std", "rms", "dm", "noise"]) && name != "e";

        let ours = if has_word(&MASK_WORDS) || MASK_WORDS.contains(&squeezed(name).as_str()) {
            "mask"
        } else if lacks(&["band"]) && has_part(&["band", "filt", "wavelength"]) {
            "band"
        } else if lacks(&["flux_err", "mag_err"]) && is_error && !has_word(&OTHER_THINGS) {
            if lacks(&["flux"]) {
                "mag_err"
            } else {
                "flux_err"
            }
        } else {
            return None;
        };
        Some(Self {
            at,
            name: name.into(),
            ours,
            first_value: None,
        })
    }

    /// Fails once the rows show that the column matters: an error has a value, or a band or a mask has two.
    pub fn check(&mut self, cells: &Cells) -> Result<(), String> {
        let value = match self.ours {
            "mask" if !cells.is_set(Some(self.at)) => "",
            _ => cells.text(Some(self.at)),
        };
        let matters = match self.ours {
            "mask" | "band" => *self.first_value.get_or_insert_with(|| value.into()) != value,
            _ => !value.is_empty(),
        };
        let Self { name, ours, .. } = self;
        match *ours {
            _ if !matters => Ok(()),
            "mask" => Err(format!(
                "the column {name} looks like a mask. Add --column mask={name} to leave out the rows in which it is \
                 set, --column keep={name} to keep only those, or --ignore {name}"
            )),
            _ => Err(format!(
                "the column {name} looks like {ours}. Add --column {ours}={name} to use it, or --ignore {name}"
            )),
        }
    }
}
