//! `.vtu` files of one grid. vtkio encodes the mesh once, and each frame puts its own arrays into the gaps.

use std::io::{self, Write};

use base64::Engine;
use vtkio::model::{
    Attribute, Attributes, ByteOrder, CellType, Cells, DataSet, IOBuffer, UnstructuredGridPiece, Version,
    VertexNumbers, Vtk,
};
use vtkio::xml::{self, Compressor, EncodingInfo, ScalarType};

use super::grid::Grid;

const ZLIB_LEVEL: u32 = 3;

pub(super) struct Template {
    /// The text before each gap, and after the last.
    texts: Vec<String>,
    gaps: Vec<Gap>,
    encoding: EncodingInfo,
}

/// The name of an array, and its number of components.
pub(super) type Gap = (&'static str, u32);

fn cell_type(grid: &Grid) -> CellType {
    match (grid.space.mesh.dimension, grid.width) {
        (1, 2) => CellType::Line,
        (1, _) => CellType::QuadraticEdge,
        (_, 3) => CellType::Triangle,
        _ => CellType::QuadraticTriangle,
    }
}

/// The text before and after the array of this name.
fn around<'a>(text: &'a str, name: &str) -> io::Result<(&'a str, &'a str)> {
    let split = || {
        let (before, after) = text.split_once(&format!(" Name=\"{name}\""))?;
        Some((before.rsplit_once("<DataArray")?.0, after.split_once("</DataArray>")?.1))
    };
    split().ok_or_else(|| io::Error::other(format!("vtkio wrote no array `{name}`")))
}

fn element(kind: &str, (name, components): Gap, out: &mut dyn Write, encoded: &str) -> io::Result<()> {
    let components = if components > 1 { format!(" NumberOfComponents=\"{components}\"") } else { String::new() };
    write!(out, "<DataArray type=\"{kind}\" Name=\"{name}\"{components} format=\"binary\">{encoded}</DataArray>")
}

fn encoded_by_vtkio(buffer: IOBuffer, encoding: EncodingInfo) -> io::Result<String> {
    match xml::DataArray::from_io_buffer(buffer, encoding).map_err(io::Error::other)?.data.pop() {
        Some(xml::Data::Data(text)) => Ok(text),
        _ => Err(io::Error::other("vtkio encoded nothing")),
    }
}

impl Template {
    pub fn new(grid: &Grid, at_points: &[Gap], on_cells: &[Gap], compress: bool) -> io::Result<Self> {
        let (compressor, compression_level) =
            if compress { (Compressor::ZLib, ZLIB_LEVEL) } else { (Compressor::None, 0) };
        let byte_order = if cfg!(target_endian = "big") { ByteOrder::BigEndian } else { ByteOrder::LittleEndian };
        let encoding = EncodingInfo { byte_order, header_type: ScalarType::UInt64, compressor, compression_level };
        let placeholder = |&(name, components): &Gap| match components {
            1 => Attribute::scalars(name, 1).with_data(vec![0.0_f64]),
            _ => Attribute::vectors(name).with_data(vec![0.0_f64; 3]),
        };
        let numbers = grid.regions();
        let as_bytes: Result<Vec<u8>, _> = numbers.iter().copied().map(u8::try_from).collect();
        let region = Attribute::scalars("region", 1)
            .with_data(as_bytes.map_or_else(|_| IOBuffer::from(numbers), IOBuffer::from));
        let count = grid.cell_count();
        let piece = UnstructuredGridPiece {
            points: grid
                .nodes
                .x
                .iter()
                .zip(&grid.nodes.y)
                .flat_map(|(&x, &y)| [x, y, 0.0])
                .collect::<Vec<f64>>()
                .into(),
            cells: Cells {
                cell_verts: VertexNumbers::XML { connectivity: vec![0], offsets: vec![0; count] },
                types: vec![cell_type(grid); count],
            },
            data: Attributes {
                point: at_points.iter().map(placeholder).collect(),
                cell: [region].into_iter().chain(on_cells.iter().map(placeholder)).collect(),
            },
        };
        let vtk = Vtk {
            version: Version::new_xml(1, 0),
            title: String::new(),
            byte_order,
            data: DataSet::inline(piece),
            file_path: None,
        };
        let mut text = format!("<?xml version=\"1.0\"?>\n<!-- {} -->\n", crate::SIGNATURE).into_bytes();
        vtk.try_into_xml_format(compressor, compression_level)
            .and_then(|file| file.write(&mut text))
            .map_err(io::Error::other)?;
        let mut text = String::from_utf8(text).map_err(io::Error::other)? + "\n";

        // vtkio's own indices are unsigned and twice as long as they need to be.
        let offsets: Vec<i32> = (1..=count).map(|cell| (cell * grid.width) as i32).collect();
        for (name, indices) in
            [("connectivity", grid.connectivity.iter().map(|&point| point as i32).collect()), ("offsets", offsets)]
        {
            let ((before, after), mut narrow) = (around(&text, name)?, Vec::new());
            element("Int32", (name, 1), &mut narrow, &encoded_by_vtkio(indices.into(), encoding)?)?;
            text = [before, &String::from_utf8_lossy(&narrow), after].concat();
        }

        let (gaps, mut texts, mut rest) = ([at_points, on_cells].concat(), Vec::new(), text.as_str());
        for gap in &gaps {
            let (before, after) = around(rest, gap.0)?;
            texts.push(before.to_owned());
            rest = after;
        }
        texts.push(rest.to_owned());
        Ok(Self { texts, gaps, encoding })
    }

    /// Writes a file with one of `arrays` in each gap. `scratch` keeps its memory from one frame to the next.
    pub fn write(&self, arrays: Vec<IOBuffer>, scratch: &mut String, out: &mut dyn Write) -> io::Result<()> {
        for ((text, &gap), array) in self.texts.iter().zip(&self.gaps).zip(arrays) {
            out.write_all(text.as_bytes())?;
            let kind = if matches!(array, IOBuffer::F32(_)) { "Float32" } else { "Float64" };
            match (array, self.encoding.compressor) {
                (IOBuffer::F32(array), Compressor::None) => encode_plainly(bytemuck::cast_slice(&array), scratch),
                (IOBuffer::F64(array), Compressor::None) => encode_plainly(bytemuck::cast_slice(&array), scratch),
                (array, _) => *scratch = encoded_by_vtkio(array, self.encoding)?,
            }
            element(kind, gap, out, scratch)?;
        }
        self.texts.last().map_or(Ok(()), |text| out.write_all(text.as_bytes()))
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
