//! Small files in the archives' formats.

use datafusion::arrow::array::{ArrayRef, RecordBatch};
use datafusion::parquet::arrow::ArrowWriter;
use std::io::{Cursor, Write};

pub const MAGS: [f64; 6] = [14.0, 14.2, 14.35, 14.1, 13.9, 14.05];
/// A time and place at which WISE saw (12) Victoria.
pub const VICTORIA_MJD: f64 = 56_798.299_27;
pub const VICTORIA_RA_DEC: &str = "330.347004,-2.774481";
/// Its orbit at the time, as SBDB's columns `epoch_mjd,e,a,i,om,w,ma`.
pub const VICTORIA_ORBIT: &str =
    "56778,0.2213645,2.3337746,8.368662,235.490912,69.552209,349.752561";

pub fn fluxes(mags: &[f64]) -> Vec<f64> {
    mags.iter().map(|mag| 10f64.powf(-0.4 * mag)).collect()
}

/// An ALCDEF block with a point every 0.01 d. `keywords` are parted by semicolons, and override the
/// usual ones.
pub fn block(keywords: &str, jd: f64, mags: &[f64]) -> String {
    let data: String = mags
        .iter()
        .zip(0..)
        .map(|(mag, i)| format!("DATA={:.6}|{mag:+.3}|0.010\n", jd + 0.01 * f64::from(i)))
        .collect();
    let usual = "FILTER=C\nMAGBAND=V\nPHASE=+12.5\nPABL=100.0\nPABB=-3.0";
    format!(
        "STARTMETADATA\n{usual}\n{}\nENDMETADATA\n{data}ENDDATA\n",
        keywords.replace(';', "\n")
    )
}

pub const PLAIN_HEADER: &str = "object_id,source,band,jd,phase_deg,flux,flux_err\n";

/// Rows of a plain table: eight points over one rotation, so that their η gives exactly this
/// amplitude.
pub fn visit(id_source_band: &str, jd: f64, amplitude: f64, relative_error: f64) -> String {
    let row = |i: u32| {
        let phase = f64::from(i) * std::f64::consts::TAU / 8.0;
        let flux = (1.0 + (amplitude * amplitude - 1.0) * phase.cos().powi(2)).sqrt();
        format!(
            "{id_source_band},{},20,{flux},{}\n",
            jd + 0.125 * f64::from(i),
            flux * relative_error
        )
    };
    (0..8).map(row).collect()
}

/// A CSV without quotes, as an IPAC table.
pub fn ipac(csv: &str) -> String {
    let line = |edge: &str, row: &str| {
        let cells: Vec<_> = row
            .split(',')
            .map(|cell| format!("{:>26}", if cell.is_empty() { "null" } else { cell }))
            .collect();
        format!("{edge}{}{edge}\n", cells.join(edge))
    };
    let (names, rows) = csv.split_once('\n').unwrap();
    let types = names
        .split(',')
        .map(|_| "doub")
        .collect::<Vec<_>>()
        .join(",");
    let keywords = format!(
        "\\ \n\\fixlen = T\n\\RowsRetrieved = {}\n\\NOTE = 'unclosed\n",
        rows.lines().count()
    );
    keywords
        + &line("|", names)
        + &line("|", &types)
        + &rows.lines().map(|row| line(" ", row)).collect::<String>()
}

/// A CSV without quotes, as a VOTable. `after` follows the table.
pub fn votable(csv: &str, after: &str) -> String {
    let (names, rows) = csv.split_once('\n').unwrap();
    let fields: String = names
        .split(',')
        .zip(0..)
        .map(|(name, i)| format!("<FIELD name=\"{name}\" ID=\"col_{i}\"/>\n"))
        .collect();
    let row = |row: &str| {
        format!("<TR><TD>{}</TD></TR>\n", row.replace(',', "</TD><TD>"))
            .replace("<TD></TD>", "<TD/>")
    };
    let rows: String = rows.lines().map(row).collect();
    format!(
        "<?xml version=\"1.0\"?>\n<VOTABLE><RESOURCE><INFO name=\"QUERY_STATUS\" value=\"OK\"/><TABLE>\n\
         {fields}<DATA><TABLEDATA>\n{rows}</TABLEDATA></DATA></TABLE>{after}</RESOURCE></VOTABLE>\n"
    )
}

/// A line with each text starting at its column, counted from 1.
pub fn fixed_width(fields: &[(usize, &str)]) -> String {
    fields.iter().fold(String::new(), |line, (column, text)| {
        format!("{line:width$}{text}", width = column - 1)
    }) + "\n"
}

pub fn astorb(number: &str, name: &str, h_mag: &str, diameter: &str) -> String {
    let elements = "20171213 330.852132  73.077699  80.309500 10.593436 0.07556316   2.76717292";
    fixed_width(&[
        (1, &format!("{number:>6}")),
        (8, name),
        (43, h_mag),
        (50, "0.15"),
        (60, diameter),
        (107, elements),
    ])
}

pub fn gzip(bytes: impl AsRef<[u8]>) -> Vec<u8> {
    let mut encoder = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::default());
    encoder.write_all(bytes.as_ref()).unwrap();
    encoder.finish().unwrap()
}

pub fn zip(members: &[(&str, &[u8])]) -> Vec<u8> {
    let mut zip = zip::ZipWriter::new(Cursor::new(Vec::new()));
    for (name, bytes) in members {
        zip.start_file(name, zip::write::SimpleFileOptions::default())
            .unwrap();
        zip.write_all(bytes).unwrap();
    }
    zip.finish().unwrap().into_inner()
}

pub fn tar(members: &[(String, String)]) -> Vec<u8> {
    let mut tar = tar::Builder::new(Vec::new());
    for (name, text) in members {
        let mut header = tar::Header::new_gnu();
        header.set_size(text.len() as u64);
        tar.append_data(&mut header, name, text.as_bytes()).unwrap();
    }
    tar.into_inner().unwrap()
}

/// A plain table with a [`visit`] of each of some asteroids.
pub fn visits(ids: impl IntoIterator<Item = u32>, source_band: &str) -> String {
    let of_one = |id: u32| {
        visit(
            &format!("{id},{source_band}"),
            2_455_000.0,
            0.5 + f64::from(id % 40) / 100.0,
            0.01,
        )
    };
    PLAIN_HEADER.to_owned() + &String::from_iter(ids.into_iter().map(of_one))
}

/// A Parquet file of these columns.
pub fn parquet(columns: Vec<(&str, ArrayRef)>, metadata: &[(&str, &str)]) -> Vec<u8> {
    let batch = RecordBatch::try_from_iter(columns).unwrap();
    let metadata = metadata
        .iter()
        .map(|&(key, value)| (key.into(), value.into()))
        .collect();
    let schema = batch.schema().as_ref().clone().with_metadata(metadata);
    let mut writer = ArrowWriter::try_new(Vec::new(), schema.into(), None).unwrap();
    writer.write(&batch).unwrap();
    writer.into_inner().unwrap()
}
