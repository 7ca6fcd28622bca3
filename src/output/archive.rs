//! The container of checkpoints and of a study's saved runs.
//!
//! Eight bytes of magic, a format version, parts that each follow their length, and an XXH3 checksum of all that. The
//! first part is JSON. Numbers are 64-bit and little-endian.

use std::fs::File;
use std::io::{self, BufReader, BufWriter, Read, Seek, Write};
use std::path::Path;

use serde::Serialize;
use serde::de::DeserializeOwned;
use xxhash_rust::xxh3::Xxh3;

use crate::error::{Error, Result};

const MAGIC: &[u8; 8] = b"pide2d\r\n";
const VERSION: u64 = 1;
/// The bytes of the magic, and of each of the version, a length and the checksum.
const WORD: u64 = 8;
const BUFFER_BYTES: usize = 1 << 16;

pub(crate) struct ArchiveWriter<'a> {
    out: &'a mut BufWriter<File>,
    /// Of all that is written so far.
    checksum: Xxh3,
}

impl<'a> ArchiveWriter<'a> {
    pub fn new(out: &'a mut BufWriter<File>, header: &impl Serialize) -> io::Result<Self> {
        let mut writer = Self { out, checksum: Xxh3::new() };
        writer.raw(MAGIC)?;
        writer.raw(&VERSION.to_le_bytes())?;
        writer.bytes(&serde_json::to_vec(header)?)?;
        Ok(writer)
    }

    fn raw(&mut self, bytes: &[u8]) -> io::Result<()> {
        self.checksum.update(bytes);
        self.out.write_all(bytes)
    }

    /// Writes one part.
    pub fn bytes(&mut self, bytes: &[u8]) -> io::Result<()> {
        self.raw(&(bytes.len() as u64).to_le_bytes())?;
        self.raw(bytes)
    }

    pub fn numbers(&mut self, numbers: &[f64]) -> io::Result<()> {
        let words: Vec<[u8; 8]> = numbers.iter().map(|number| number.to_le_bytes()).collect();
        self.bytes(words.as_flattened())
    }

    /// Waits for the disk, since this file is what survives a crash.
    pub fn finish(self) -> io::Result<()> {
        self.out.write_all(&self.checksum.digest().to_le_bytes())?;
        self.out.flush()?;
        self.out.get_ref().sync_data()
    }
}

pub(crate) struct ArchiveReader {
    file: BufReader<File>,
    /// The bytes of the parts not yet read.
    left: u64,
}

fn damaged() -> Error {
    Error::input("it is damaged: its checksum or its length is wrong")
}

fn read_word(file: &mut impl Read) -> Result<u64> {
    let mut bytes = [0; 8];
    file.read_exact(&mut bytes).map_err(|_| damaged())?;
    Ok(u64::from_le_bytes(bytes))
}

impl ArchiveReader {
    /// Checks the whole file before it believes any of it.
    pub fn open<Header: DeserializeOwned>(path: &Path) -> Result<(Header, Self)> {
        let file = File::open(path).map_err(|error| Error::read(path, &error))?;
        let mut file = BufReader::with_capacity(BUFFER_BYTES, file);
        let length = file.get_ref().metadata().map_err(|_| damaged())?.len();
        // All but the magic, the version and the checksum.
        let left = length.checked_sub(3 * WORD).ok_or_else(damaged)?;
        let mut checksum = Xxh3::new();
        io::copy(&mut file.by_ref().take(length - WORD), &mut checksum).map_err(|_| damaged())?;
        let is_whole = read_word(&mut file)? == checksum.digest();
        file.rewind().map_err(|_| damaged())?;
        if read_word(&mut file)?.to_le_bytes() != *MAGIC || !is_whole {
            return Err(damaged());
        }
        let version = read_word(&mut file)?;
        if version != VERSION {
            let cause = format!("it has format version {version}, and this program reads version {VERSION}");
            return Err(Error::input(cause).cure("use the release of pide2d that wrote it, or a later one"));
        }
        let mut reader = Self { file, left };
        let header = serde_json::from_slice(&reader.bytes()?)
            .map_err(|error| Error::input(format!("its contents are not what is expected: {error}")))?;
        Ok((header, reader))
    }

    /// Reads the next part.
    pub fn bytes(&mut self) -> Result<Vec<u8>> {
        let length = read_word(&mut self.file)?;
        self.left = self.left.checked_sub(length.saturating_add(WORD)).ok_or_else(damaged)?;
        let mut bytes = vec![0; length as usize];
        self.file.read_exact(&mut bytes).map_err(|_| damaged())?;
        Ok(bytes)
    }

    pub fn numbers(&mut self) -> Result<Vec<f64>> {
        let bytes = self.bytes()?;
        let (words, _) = bytes.as_chunks();
        Ok(words.iter().copied().map(f64::from_le_bytes).collect())
    }
}
