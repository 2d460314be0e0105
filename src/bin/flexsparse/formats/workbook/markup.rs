//! What a workbook's XML says and calamine does not pass on.

use std::fs::File;
use std::io::BufReader;

use anyhow::Result;
use calamine::Dimensions;
use quick_xml::events::{BytesStart, Event};
use quick_xml::{Reader, XmlVersion};

use super::super::unpack;
use super::sheet::Place;

/// Whether an .xlsx file asks to be calculated when it is opened, as those that scripts write do.
pub fn awaits_calculation(file: &File) -> Result<bool> {
    let mut awaits = false;
    for_each_event(file, "xl/workbook.xml", &mut |event| {
        if let Event::Start(tag) | Event::Empty(tag) = event
            && tag.local_name().as_ref() == "calcPr"
        {
            awaits = matches!(attribute(tag, "fullCalcOnLoad")?.as_deref(), Some("1" | "true"));
        }
        Ok(())
    })?;
    Ok(awaits)
}

/// Of one sheet of an .ods file.
#[derive(Default)]
pub struct OpenDocumentMarks {
    pub merged: Vec<Dimensions>,
    pub unsaved_formula: Option<Place>,
}

impl OpenDocumentMarks {
    pub fn read(file: &File, sheet: &str) -> Result<Self> {
        let mut marks = Self::default();
        let mut is_within = false;
        let (mut row, mut next_row, mut column) = (0_u32, 0_u32, 0_u32);
        for_each_event(file, "content.xml", &mut |event| {
            let (Event::Start(tag) | Event::Empty(tag)) = event else { return Ok(()) };
            let count = |name| anyhow::Ok(attribute(tag, name)?.map_or(Ok(1), |text| text.parse::<u32>())?);
            match tag.name().as_ref() {
                "table:table" => is_within = attribute(tag, "table:name")?.as_deref() == Some(sheet),
                "table:table-row" if is_within => {
                    (row, column) = (next_row, 0);
                    next_row = row.saturating_add(count("table:number-rows-repeated")?);
                }
                "table:table-cell" | "table:covered-table-cell" if is_within => {
                    let last = |first: u32, name| anyhow::Ok(first.saturating_add(count(name)?.max(1) - 1));
                    let start = (row, column);
                    let end = (
                        last(row, "table:number-rows-spanned")?,
                        last(column, "table:number-columns-spanned")?,
                    );
                    marks.merged.extend((end != start).then_some(Dimensions { start, end }));
                    // A formula that gives an empty text has no type either, but holds a paragraph.
                    if matches!(event, Event::Empty(_))
                        && attribute(tag, "table:formula")?.is_some()
                        && attribute(tag, "office:value-type")?.is_none()
                    {
                        marks.unsaved_formula.get_or_insert(start);
                    }
                    column = column.saturating_add(count("table:number-columns-repeated")?);
                }
                _ => {}
            }
            Ok(())
        })?;
        Ok(marks)
    }
}

fn for_each_event(file: &File, member: &str, visit: &mut dyn FnMut(&Event) -> Result<()>) -> Result<()> {
    let mut archive = unpack::open_zip(file)?;
    let names = unpack::member_names(&archive);
    let name = names.iter().find(|name| unpack::is_member(name, member)).map_or(member, String::as_str);
    let mut reader = Reader::from_reader(BufReader::new(archive.by_name(name)?));
    let mut buffer = Vec::new();
    loop {
        match reader.read_event_into(&mut buffer)? {
            Event::Eof => return Ok(()),
            event => visit(&event)?,
        }
        buffer.clear();
    }
}

fn attribute(tag: &BytesStart, name: &str) -> Result<Option<String>> {
    let Some(found) = tag.try_get_attribute(name)? else { return Ok(None) };
    Ok(Some(found.normalized_value(XmlVersion::Implicit1_0)?.into_owned()))
}
