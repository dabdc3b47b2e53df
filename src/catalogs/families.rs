//! Lists of family members. A family goes by its parent body.

use super::line::{CatalogLine, fields, words};
use crate::model::ObjectId;
use crate::model::designation::{Label, number};
use crate::records::values::{quoted, required};
use crate::store::tables::{CatalogEntry, FamilyEntry};

/// Reads a line of PyLEADER's list: the parent, the packed member and the unpacked member.
pub fn list(line: &str, _file: &str) -> Result<CatalogLine, String> {
    let [parent, packed, readable] = words(line)?;
    // The third column garbles some designations, so it only serves to tell this file from other
    // tables of three.
    let member = id(packed)?;
    let unpacked = id(readable);
    if !matches!(packed.len(), 5 | 7)
        || member.number().is_some() && unpacked.is_ok_and(|other| other != member)
    {
        return Err(format!(
            "{} is not {} packed",
            quoted(packed),
            quoted(readable)
        ));
    }
    Ok(CatalogLine::Member(vec![entry(
        "list",
        &member,
        &id(parent)?,
        "",
    )]))
}

/// Reads a line of the 2015 catalog: number, proper a, e and sin i, H, C, the family's serial
/// number, and the parent's number and name.
pub fn nesvorny_2015(line: &str, _file: &str) -> Result<CatalogLine, String> {
    let words: Vec<&str> = line.split_whitespace().collect();
    let [member, a, e, sin_i, h, c, serial, parent, ref name @ ..] = words[..] else {
        return Err(format!("the line has {} values, not 9", words.len()));
    };
    let elements = proper_elements([a, e, sin_i])?;
    required("H", h).and(required("C", c))?;
    if number(serial).is_none() || !name.iter().any(|word| word.contains(char::is_alphabetic)) {
        return Err("the line does not end with a family's number and name".into());
    }
    let name = name.join(" ");
    let parent = id(&format!("{parent} {name}")).or(id(parent))?;
    Ok(with_elements(
        entry("nesvorny", &id(member)?, &parent, &name),
        elements,
    ))
}

/// Reads a line of the 2024 catalog: proper a, e and sin i, two frequencies, H, oppositions, and
/// the member, packed and unpacked. The parent is in the file's name, as in
/// `inner_135_hertha_fam3.csv`.
pub fn nesvorny_2024(line: &str, file: &str) -> Result<CatalogLine, String> {
    let fields = fields(line);
    let [a, e, sin_i, _, _, _, _, packed, _] = fields[..] else {
        return Err(format!("the line has {} values, not 9", fields.len()));
    };
    let elements = proper_elements([a, e, sin_i])?;
    let parent = file
        .split(['_', '.'])
        .find_map(|part| id(part).ok())
        .filter(|_| file.contains("_fam"));
    let parent = parent.ok_or("the file's name does not give the family's parent")?;
    Ok(with_elements(
        entry("nesvorny", &id(packed)?, &parent, ""),
        elements,
    ))
}

/// Reads a line of the proper elements of 2024: a, e and sin i with their errors, two frequencies, H,
/// oppositions, and the asteroid, packed and unpacked.
pub fn nesvorny_proper(line: &str, _file: &str) -> Result<CatalogLine, String> {
    let [a, _, e, _, sin_i, _, _, _, h, oppositions, packed, _] = words(line)?;
    let [a_au, e, i_deg] = proper_elements([a, e, sin_i])?;
    required("H", h)?;
    if oppositions.parse::<u32>().is_err() || !matches!(packed.len(), 5 | 7) {
        return Err("the line does not end with a count of oppositions and a packed name".into());
    }
    let entry = CatalogEntry {
        catalog: "nesvorny".into(),
        proper_a_au: Some(a_au),
        proper_e: Some(e),
        proper_i_deg: Some(i_deg),
        ..CatalogEntry::default()
    };
    Ok(CatalogLine::Body(
        Label::parse(&id(packed)?.to_string()),
        entry.into(),
    ))
}

/// Reads a line of AstDyS's `.members` or `.famrec`: name, H and status; then the parent, distance
/// and neighbour for each of two families; and a code.
pub fn astdys(line: &str, _file: &str) -> Result<CatalogLine, String> {
    let words: Vec<&str> = line.split_whitespace().collect();
    let ([member, h, status, first, distance, _, second, _, _]
    | [member, h, status, first, distance, _, second, _, _, _]) = words[..]
    else {
        return Err(format!("the line has {} values, not 10", words.len()));
    };
    if !h.contains('.') || !distance.contains('.') || status.parse::<i8>().is_err() {
        return Err("H, the status or the distance is not a number".into());
    }
    let member = id(member)?;
    let parents = [first, second].into_iter().filter(|&parent| parent != "0");
    let entries = parents
        .map(|parent| Ok(entry("astdys", &member, &id(parent)?, "")))
        .collect::<Result<Vec<_>, String>>()?;
    Ok(if entries.is_empty() {
        CatalogLine::Other("asteroids in no family")
    } else {
        CatalogLine::Member(entries)
    })
}

fn id(text: &str) -> Result<ObjectId, String> {
    let id = ObjectId::parse(text).filter(|id| !id.is_free_text() && !text.contains('.'));
    id.ok_or_else(|| format!("{} is not a number or a designation", quoted(text)))
}

/// Reads proper a, e and sin i, and returns a, e and i in degrees.
fn proper_elements([a, e, sin_i]: [&str; 3]) -> Result<[f64; 3], String> {
    let a = required("a", a)?;
    let e = required("e", e)?;
    let sin_i = required("sin i", sin_i)?;
    let are_elements =
        (0.3..100.0).contains(&a) && [e, sin_i].iter().all(|value| (0.0..1.0).contains(value));
    if are_elements {
        Ok([a, e, sin_i.asin().to_degrees()])
    } else {
        Err("these are not proper elements".into())
    }
}

fn with_elements(entry: FamilyEntry, [a_au, e, i_deg]: [f64; 3]) -> CatalogLine {
    CatalogLine::Member(vec![FamilyEntry {
        proper_a_au: Some(a_au),
        proper_e: Some(e),
        proper_i_deg: Some(i_deg),
        ..entry
    }])
}

pub fn entry(
    catalog: &str,
    member: &ObjectId,
    parent: &ObjectId,
    parent_name: &str,
) -> FamilyEntry {
    FamilyEntry {
        catalog: catalog.into(),
        reported_id: member.to_string(),
        parent_id: parent.to_string().into(),
        parent_name: (!parent_name.is_empty()).then(|| parent_name.into()),
        ..FamilyEntry::default()
    }
}
