//! `.vtu` files of one grid. vtkio encodes the mesh once, and each frame puts its own arrays into the gaps.

use std::io::{self, Write};

use base64::Engine;
use vtkio::model::{
    Attribute, Attributes, ByteOrder, CellType, Cells, DataSet, IOBuffer, UnstructuredGridPiece, Version,
    VertexNumbers, Vtk,
};
use vtkio::xml::{self, Compressor, EncodingInfo, ScalarType};

use super::grid::Grid;
use crate::mesh::{ReferenceCell, SIGNATURE};

/// Higher levels take far longer, and gain little on numbers.
const ZLIB_LEVEL: u32 = 3;

pub(super) struct Template {
    /// The text before each gap, and after the last.
    texts: Vec<String>,
    /// The array that goes into each gap.
    gaps: Vec<ArrayLabel>,
    encoding: EncodingInfo,
}

#[derive(Clone)]
pub(super) struct ArrayLabel {
    pub name: String,
    pub components: usize,
}

/// VTK orders the nodes as `Element::Lagrange` does.
fn cell_type(grid: &Grid) -> CellType {
    match (grid.element.cell(), grid.element.degree()) {
        (ReferenceCell::Line, 1) => CellType::Line,
        (ReferenceCell::Line, 2) => CellType::QuadraticEdge,
        (ReferenceCell::Line, _) => CellType::LagrangeCurve,
        (ReferenceCell::Triangle, 1) => CellType::Triangle,
        (ReferenceCell::Triangle, 2) => CellType::QuadraticTriangle,
        (ReferenceCell::Triangle, _) => CellType::LagrangeTriangle,
    }
}

/// The text before and after the array of this name.
fn around<'a>(text: &'a str, name: &str) -> io::Result<(&'a str, &'a str)> {
    let missing = || io::Error::other(format!("vtkio wrote no array `{name}`"));
    let (up_to_name, from_name) = text.split_once(&format!(" Name=\"{name}\"")).ok_or_else(missing)?;
    let (before, _) = up_to_name.rsplit_once("<DataArray").ok_or_else(missing)?;
    let (_, after) = from_name.split_once("</DataArray>").ok_or_else(missing)?;
    Ok((before, after))
}

fn write_array(kind: &str, label: &ArrayLabel, encoded: &str, out: &mut dyn Write) -> io::Result<()> {
    let ArrayLabel { name, components } = label;
    let components = if *components > 1 { format!(" NumberOfComponents=\"{components}\"") } else { String::new() };
    write!(out, "<DataArray type=\"{kind}\" Name=\"{name}\"{components} format=\"binary\">{encoded}</DataArray>")
}

fn encoded_by_vtkio(buffer: IOBuffer, encoding: EncodingInfo) -> io::Result<String> {
    match xml::DataArray::from_io_buffer(buffer, encoding).map_err(io::Error::other)?.data.pop() {
        Some(xml::Data::Data(text)) => Ok(text),
        _ => Err(io::Error::other("vtkio encoded nothing")),
    }
}

/// The file as vtkio writes it, with placeholders for the cells' indices and for the arrays of a frame.
fn skeleton(
    grid: &Grid,
    at_points: &[ArrayLabel],
    on_cells: &[ArrayLabel],
    encoding: EncodingInfo,
) -> io::Result<String> {
    let placeholder = |label: &ArrayLabel| match label.components {
        1 => Attribute::scalars(&label.name, 1).with_data(vec![0.0_f64]),
        _ => Attribute::vectors(&label.name).with_data(vec![0.0_f64; 3]),
    };
    let regions = grid.regions();
    let regions = match regions.iter().copied().map(u8::try_from).collect::<Result<Vec<u8>, _>>() {
        Ok(bytes) => IOBuffer::from(bytes),
        Err(_) => IOBuffer::from(regions),
    };
    let mut cell_data = vec![Attribute::scalars("region", 1).with_data(regions)];
    cell_data.extend(on_cells.iter().map(placeholder));
    let points: Vec<f64> = grid.points.x.iter().zip(&grid.points.y).flat_map(|(&x, &y)| [x, y, 0.0]).collect();
    let piece = UnstructuredGridPiece {
        points: points.into(),
        cells: Cells {
            cell_verts: VertexNumbers::XML { connectivity: vec![0], offsets: vec![0; grid.cell_count()] },
            types: vec![cell_type(grid); grid.cell_count()],
        },
        data: Attributes { point: at_points.iter().map(placeholder).collect(), cell: cell_data },
    };
    let vtk = Vtk {
        version: Version::new_xml(1, 0),
        title: String::new(),
        byte_order: encoding.byte_order,
        data: DataSet::inline(piece),
        file_path: None,
    };
    let mut text = format!("<?xml version=\"1.0\"?>\n<!-- {SIGNATURE} -->\n").into_bytes();
    let file = vtk.try_into_xml_format(encoding.compressor, encoding.compression_level).map_err(io::Error::other)?;
    file.write(&mut text).map_err(io::Error::other)?;
    text.push(b'\n');
    String::from_utf8(text).map_err(io::Error::other)
}

/// Replaces an array of indices. vtkio's own are unsigned, and twice as long as they need to be.
fn with_indices(text: &str, name: &'static str, indices: Vec<i32>, encoding: EncodingInfo) -> io::Result<String> {
    let (before, after) = around(text, name)?;
    let label = ArrayLabel { name: name.to_owned(), components: 1 };
    let encoded = encoded_by_vtkio(indices.into(), encoding)?;
    let mut array = Vec::new();
    write_array("Int32", &label, &encoded, &mut array)?;
    Ok([before, &String::from_utf8_lossy(&array), after].concat())
}

impl Template {
    /// With a gap for each of these arrays.
    pub fn new(grid: &Grid, at_points: &[ArrayLabel], on_cells: &[ArrayLabel], compress: bool) -> io::Result<Self> {
        let encoding = EncodingInfo {
            byte_order: if cfg!(target_endian = "big") { ByteOrder::BigEndian } else { ByteOrder::LittleEndian },
            header_type: ScalarType::UInt64,
            compressor: if compress { Compressor::ZLib } else { Compressor::None },
            compression_level: if compress { ZLIB_LEVEL } else { 0 },
        };
        let connectivity = grid.connectivity.iter().map(|&point| point as i32).collect();
        let offsets = (1..=grid.cell_count()).map(|cell| (cell * grid.element.len()) as i32).collect();
        let mut text = skeleton(grid, at_points, on_cells, encoding)?;
        text = with_indices(&text, "connectivity", connectivity, encoding)?;
        text = with_indices(&text, "offsets", offsets, encoding)?;

        let gaps = [at_points, on_cells].concat();
        let mut texts = Vec::new();
        let mut rest = text.as_str();
        for gap in &gaps {
            let (before, after) = around(rest, &gap.name)?;
            texts.push(before.to_owned());
            rest = after;
        }
        texts.push(rest.to_owned());
        Ok(Self { texts, gaps, encoding })
    }

    /// Writes a file with one of `arrays` in each gap. `scratch` keeps its memory from one frame to the next.
    pub fn write(&self, arrays: Vec<IOBuffer>, scratch: &mut String, out: &mut dyn Write) -> io::Result<()> {
        for ((text, gap), array) in self.texts.iter().zip(&self.gaps).zip(arrays) {
            out.write_all(text.as_bytes())?;
            let kind = if matches!(array, IOBuffer::F32(_)) { "Float32" } else { "Float64" };
            match (array, self.encoding.compressor) {
                (IOBuffer::F32(array), Compressor::None) => encode_plainly(bytemuck::cast_slice(&array), scratch),
                (IOBuffer::F64(array), Compressor::None) => encode_plainly(bytemuck::cast_slice(&array), scratch),
                (array, _) => *scratch = encoded_by_vtkio(array, self.encoding)?,
            }
            write_array(kind, gap, scratch, out)?;
        }
        out.write_all(self.texts[self.gaps.len()].as_bytes())
    }
}

/// The length in bytes and then the numbers, in base64. vtkio gives the same text, in several times as long.
fn encode_plainly(bytes: &[u8], text: &mut String) {
    #[cfg(any(target_arch = "x86_64", target_arch = "aarch64"))]
    let engine = base64::engine::Simd::standard(Default::default());
    #[cfg(not(any(target_arch = "x86_64", target_arch = "aarch64")))]
    let engine = base64::engine::general_purpose::STANDARD;
    // With one more byte the header is a whole number of base64 groups.
    let (first, rest) = bytes.split_at(bytes.len().min(1));
    text.clear();
    engine.encode_string([&(bytes.len() as u64).to_ne_bytes(), first].concat(), text);
    engine.encode_string(rest, text);
}
