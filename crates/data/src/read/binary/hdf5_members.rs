//! The members of an HDF5 group. The library's own list leaves out links to other files, and fails at a virtual data set.

use hdf5_reader::btree_v1::collect_btree_v1_leaves_storage;
use hdf5_reader::btree_v2::{BTreeV2Header, BTreeV2Record, collect_btree_v2_records_storage};
use hdf5_reader::error::{Error, Result};
use hdf5_reader::fractal_heap::{FractalHeap, FractalHeapDirectBlockCache};
use hdf5_reader::group::Group;
use hdf5_reader::io::Cursor;
use hdf5_reader::local_heap::LocalHeap;
use hdf5_reader::messages::HdfMessage;
use hdf5_reader::messages::link::{self, LinkMessage, LinkTarget};
use hdf5_reader::messages::link_info::LinkInfoMessage;
use hdf5_reader::messages::symbol_table_msg::SymbolTableMessage;
use hdf5_reader::symbol_table::SymbolTableNode;
use hdf5_reader::{Dataset, Hdf5File};

use crate::limits;

#[derive(Default)]
pub(crate) struct Members {
    pub groups: Vec<Group>,
    pub datasets: Vec<Dataset>,
    /// The names of those whose numbers aren't here, and what they are.
    pub elsewhere: Vec<(String, &'static str)>,
}

pub(crate) fn list(file: &Hdf5File, group: &Group) -> Result<Members> {
    let mut links = Vec::new();
    for message in &file.get_or_parse_header(group.address())?.messages {
        match message {
            HdfMessage::Link(link) => links.push(link.clone()),
            HdfMessage::LinkInfo(info) => in_heap(group, info, &mut links)?,
            HdfMessage::SymbolTable(table) => in_table(group, table, &mut links)?,
            _ => {}
        }
    }
    links.sort_by_key(|link| link.creation_order);
    let is_stored_apart = |dataset: &Dataset| {
        let header = file.get_or_parse_header(dataset.address());
        header
            .is_ok_and(|header| header.messages.iter().any(|own| matches!(own, HdfMessage::ExternalFiles(_))))
    };
    let mut members = Members::default();
    for LinkMessage { name, target, .. } in links {
        match (group.dataset(&name), target) {
            (_, LinkTarget::External { .. }) => members.elsewhere.push((name, "a link to another file")),
            (Ok(dataset), _) if is_stored_apart(&dataset) => {
                members.elsewhere.push((name, "stored in another file"))
            }
            (Ok(dataset), _) => members.datasets.push(dataset),
            (Err(Error::DatasetNotFound(_)), target) => match (group.group(&name), target) {
                (Ok(inner), _) => members.groups.push(inner),
                (Err(_), LinkTarget::Soft { .. }) => members.elsewhere.push((name, "a link to nothing here")),
                // A named type.
                (Err(Error::GroupNotFound(_)), _) => {}
                (Err(error), _) => return Err(error),
            },
            (Err(error), _) if is_virtual(&error) => members.elsewhere.push((name, "a virtual data set")),
            (Err(error), _) => return Err(error),
        }
    }
    Ok(members)
}

fn is_virtual(error: &Error) -> bool {
    match error {
        Error::Context { source, .. } => is_virtual(source),
        other => matches!(other, Error::UnsupportedLayoutClass(3)),
    }
}

/// The links of a group that has too many for its header.
fn in_heap(group: &Group, info: &LinkInfoMessage, links: &mut Vec<LinkMessage>) -> Result<()> {
    let (storage, offset, length) = (group.storage(), group.offset_size(), group.length_size());
    if Cursor::is_undefined_offset(info.fractal_heap_address, offset) {
        return Ok(());
    }
    let heap = FractalHeap::parse_at_storage(storage, info.fractal_heap_address, offset, length)?;
    let index = BTreeV2Header::parse_at_storage(storage, info.btree_name_index_address, offset, length)?;
    let mut cache = FractalHeapDirectBlockCache::default();
    for record in collect_btree_v2_records_storage(storage, &index, offset, length, None, &[], None)? {
        if let BTreeV2Record::LinkNameHash { heap_id, .. } = record {
            let bytes = heap.get_object_storage_cached(&heap_id, storage, offset, length, &mut cache)?;
            add(links, link::parse(&mut Cursor::new(&bytes), offset, length, bytes.len())?)?;
        }
    }
    Ok(())
}

/// The links of a group in the oldest layout.
fn in_table(group: &Group, table: &SymbolTableMessage, links: &mut Vec<LinkMessage>) -> Result<()> {
    const SOFT: u32 = 2;
    let (storage, offset, length) = (group.storage(), group.offset_size(), group.length_size());
    let heap = LocalHeap::parse_at_storage(storage, table.heap_address, offset, length)?;
    let names = storage.read_range(heap.data_segment_address, heap.data_segment_size as usize)?;
    let names = Cursor::new(names.as_ref());
    for (_, node) in
        collect_btree_v1_leaves_storage(storage, table.btree_address, offset, length, None, &[], None)?
    {
        let count = Cursor::new(storage.read_range(node, 8)?.as_ref()).at_offset(6)?.read_u16_le()?;
        let bytes = storage.read_range(node, 8 + usize::from(count) * (2 * usize::from(offset) + 24))?;
        for entry in SymbolTableNode::parse(&mut Cursor::new(bytes.as_ref()), offset, length)?.entries {
            let name = names.at_offset(entry.link_name_offset)?.read_null_terminated_string()?;
            let target = match entry.cache_type {
                SOFT => LinkTarget::Soft { path: String::new() },
                _ => LinkTarget::Hard { address: entry.object_header_address },
            };
            add(links, LinkMessage { name, target, creation_order: None })?;
        }
    }
    Ok(())
}

fn add(links: &mut Vec<LinkMessage>, link: LinkMessage) -> Result<()> {
    links.push(link);
    (links.len() <= limits::ARRAYS)
        .then_some(())
        .ok_or_else(|| Error::InvalidData("a group has no end".into()))
}
