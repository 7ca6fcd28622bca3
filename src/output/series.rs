//! `solution.pvd` and its frames, written on a thread of their own beside the stepping.

use std::sync::Arc;
use std::sync::mpsc::{Receiver, SyncSender, sync_channel};
use std::thread::JoinHandle;
use std::time::Instant;

use vtkio::IOBuffer;

use super::folder::Folder;
use super::vtu::Template;
use crate::error::{Error, ErrorKind, Result};
use crate::format::in_full;

pub(super) const INDEX: &str = "solution.pvd";
/// Frames that may wait for the writer before the stepping has to.
const QUEUED_FRAMES: usize = 2;
/// The index grows with the frames, so listing each at once would cost their square. After writing it, the writer lets
/// this many times as long pass before it does so again.
const INDEX_PAUSE: u32 = 20;

pub(super) fn frame_name(frame: usize) -> String {
    format!("solution_{frame:04}.vtu")
}

pub(super) fn frame_number(name: &str) -> Option<usize> {
    name.strip_prefix("solution_")?.strip_suffix(".vtu")?.parse().ok()
}

struct Frame {
    time: f64,
    /// For the template's gaps.
    arrays: Vec<IOBuffer>,
}

struct WriterThread {
    sender: SyncSender<Frame>,
    handle: JoinHandle<Result<()>>,
}

pub(super) struct FrameSeries {
    folder: Arc<Folder>,
    template: Arc<Template>,
    /// Of all the frames so far, written or waiting.
    pub times: Vec<f64>,
    /// `None` while no frame waits.
    writer: Option<WriterThread>,
}

impl FrameSeries {
    /// Goes on after the frames of these `times`.
    pub fn new(folder: &Arc<Folder>, template: Template, times: Vec<f64>) -> Self {
        Self { folder: folder.clone(), template: Arc::new(template), times, writer: None }
    }

    pub fn add(&mut self, time: f64, arrays: Vec<IOBuffer>) -> Result<()> {
        let writer = match self.writer.take() {
            Some(writer) => writer,
            None => self.start_writer()?,
        };
        let sent = writer.sender.send(Frame { time, arrays });
        self.writer = Some(writer);
        self.times.push(time);
        // A writer that takes no more has failed, and this brings its error.
        if sent.is_err() { self.flush() } else { Ok(()) }
    }

    fn start_writer(&self) -> Result<WriterThread> {
        let folder = self.folder.clone();
        let template = self.template.clone();
        let times = self.times.clone();
        let (sender, frames) = sync_channel(QUEUED_FRAMES);
        let handle = std::thread::Builder::new()
            .spawn(move || write_series(&folder, &template, times, &frames))
            .map_err(|error| Error::write(&self.folder.path_of(INDEX), &error))?;
        Ok(WriterThread { sender, handle })
    }

    /// Waits until all frames are written and listed.
    pub fn flush(&mut self) -> Result<()> {
        let Some(WriterThread { sender, handle }) = self.writer.take() else { return Ok(()) };
        drop(sender);
        handle.join().unwrap_or_else(|_| Err(Error::new(ErrorKind::Write, "the thread that writes the frames failed")))
    }
}

impl Drop for FrameSeries {
    fn drop(&mut self) {
        self.flush().ok();
    }
}

/// Also after a failure, the index lists the frames that were written.
fn write_series(folder: &Folder, template: &Template, mut times: Vec<f64>, frames: &Receiver<Frame>) -> Result<()> {
    let written = write_frames(folder, template, &mut times, frames);
    let listed = if times.is_empty() { Ok(()) } else { write_index(folder, &times) };
    written.and(listed)
}

fn write_frames(folder: &Folder, template: &Template, times: &mut Vec<f64>, frames: &Receiver<Frame>) -> Result<()> {
    let mut scratch = String::new();
    let mut index_due = Instant::now();
    for Frame { time, arrays } in frames {
        folder.write(&frame_name(times.len()), |out| template.write(arrays, &mut scratch, out))?;
        times.push(time);
        let start = Instant::now();
        if start >= index_due {
            write_index(folder, times)?;
            index_due = Instant::now() + INDEX_PAUSE * start.elapsed();
        }
    }
    Ok(())
}

pub(super) fn write_index(folder: &Folder, times: &[f64]) -> Result<()> {
    let mut entries = String::new();
    for (frame, &time) in times.iter().enumerate() {
        entries +=
            &format!("    <DataSet timestep=\"{}\" part=\"0\" file=\"{}\"/>\n", in_full(time), frame_name(frame));
    }
    let text = format!(
        "<?xml version=\"1.0\"?>\n<VTKFile type=\"Collection\" version=\"1.0\">\n  <Collection>\n\
         {entries}  </Collection>\n</VTKFile>\n"
    );
    folder.write_text(INDEX, &text)
}
