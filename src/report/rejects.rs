//! Rejected records, file by file, so that one bad file cannot crowd the others out of a list.

use std::collections::{BTreeMap, HashMap};

use serde::Serialize;

use crate::store::tables::Reject;

#[derive(Serialize)]
pub struct FileRejects<'a> {
    pub file: &'a str,
    /// The records that all its faults cost.
    pub records: i64,
    pub causes: Vec<Cause<'a>>,
    /// The number of its faults whose causes are not listed.
    pub faults_left_out: usize,
}

/// The faults of one file that have the same reason.
#[derive(Serialize)]
pub struct Cause<'a> {
    pub reason: &'a str,
    pub first_line: Option<i64>,
    pub faults: usize,
    pub records: i64,
}

/// Groups rejects by file and by reason. The files share about so many `lines` equally, but each lists
/// at least its costliest cause.
pub fn by_file<'a>(
    rejects: impl IntoIterator<Item = &'a Reject>,
    lines: usize,
) -> Vec<FileRejects<'a>> {
    let mut files: BTreeMap<&str, Vec<&Reject>> = BTreeMap::new();
    for reject in rejects {
        files.entry(&reject.file).or_default().push(reject);
    }
    // One of a file's lines says how many faults are left out.
    let most_causes = (lines / files.len().max(1)).saturating_sub(1).max(1);
    let of_file = |(file, rejects): (&'a str, Vec<&'a Reject>)| {
        let mut causes = causes_of(&rejects);
        causes.sort_by_key(|cause| -cause.records);
        let left_out = causes.split_off(most_causes.min(causes.len()));
        causes.sort_by_key(|cause| cause.first_line);
        FileRejects {
            file,
            records: rejects.iter().map(|reject| reject.records).sum(),
            causes,
            faults_left_out: left_out.iter().map(|cause| cause.faults).sum(),
        }
    };
    files.into_iter().map(of_file).collect()
}

fn causes_of<'a>(rejects: &[&'a Reject]) -> Vec<Cause<'a>> {
    let mut causes = Vec::new();
    let mut places = HashMap::new();
    for reject in rejects {
        let at = *places.entry(&reject.reason).or_insert(causes.len());
        if at == causes.len() {
            causes.push(Cause {
                reason: &reject.reason,
                first_line: reject.line,
                faults: 0,
                records: 0,
            });
        }
        causes[at].faults += 1;
        causes[at].records += reject.records;
    }
    causes
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_file_with_many_faults_leaves_room_for_the_others() {
        let reject = |file: &str, line: i64| Reject {
            file: file.into(),
            line: Some(line),
            reason: format!("the flux {line}x is no number"),
            records: 1,
            ..Reject::default()
        };
        let mut rejects = Vec::from_iter((1..=1000).map(|line| reject("a.csv", line)));
        rejects.push(reject("b.csv", 7));
        let [many, one] = &by_file(&rejects, 20)[..] else {
            panic!("there are two files");
        };
        assert_eq!(
            (many.causes.len(), many.faults_left_out, many.records),
            (9, 991, 1000)
        );
        assert_eq!(
            (one.file, one.causes[0].first_line, one.faults_left_out),
            ("b.csv", Some(7), 0)
        );
    }
}
