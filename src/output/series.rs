//! `solution.pvd` and its frames, written on a thread of their own beside the stepping.

use std::sync::Arc;
use std::sync::mpsc::{Receiver, SyncSender, sync_channel};
use std::thread::JoinHandle;
use std::time::Instant;

use vtkio::IOBuffer;

use super::vtu::Template;
use super::{Folder, in_full};
use crate::error::{Error, ErrorKind, Result};

pub(super) const INDEX: &str = "solution.pvd";

pub(super) fn frame_name(frame: usize) -> String {
    format!("solution_{frame:04}.vtu")
}

pub(super) fn frame_number(name: &str) -> Option<usize> {
    name.strip_prefix("solution_")?.strip_suffix(".vtu")?.parse().ok()
}

/// A time, and the arrays for the template's gaps.
type Frame = (f64, Vec<IOBuffer>);

pub(super) struct Series {
    folder: Arc<Folder>,
    template: Arc<Template>,
    pub times: Vec<f64>,
    writer: Option<(SyncSender<Frame>, JoinHandle<Result<()>>)>,
}

impl Series {
    /// Goes on after the frames of these `times`.
    pub fn new(folder: &Arc<Folder>, template: Template, times: Vec<f64>) -> Self {
        Self { folder: folder.clone(), template: Arc::new(template), times, writer: None }
    }

    pub fn add(&mut self, time: f64, arrays: Vec<IOBuffer>) -> Result<()> {
        if self.writer.is_none() {
            let (folder, template, times) = (self.folder.clone(), self.template.clone(), self.times.clone());
            let (sender, frames) = sync_channel(2);
            let thread = std::thread::Builder::new().spawn(move || write_frames(&folder, &template, times, &frames));
            self.writer = Some((sender, thread.map_err(|error| Error::write(&self.folder.path_of(INDEX), &error))?));
        }
        self.times.push(time);
        let is_sent = self.writer.as_ref().is_some_and(|writer| writer.0.send((time, arrays)).is_ok());
        if is_sent { Ok(()) } else { self.flush() }
    }

    /// Waits until all frames are written and listed.
    pub fn flush(&mut self) -> Result<()> {
        let Some((sender, thread)) = self.writer.take() else { return Ok(()) };
        drop(sender);
        thread.join().unwrap_or_else(|_| Err(Error::new(ErrorKind::Write, "the thread that writes the frames failed")))
    }
}

impl Drop for Series {
    fn drop(&mut self) {
        self.flush().ok();
    }
}

fn write_frames(folder: &Folder, template: &Template, mut times: Vec<f64>, frames: &Receiver<Frame>) -> Result<()> {
    let (mut scratch, mut due) = (String::new(), Instant::now());
    let outcome = frames.iter().try_for_each(|(time, arrays)| {
        folder.write(&frame_name(times.len()), |out| template.write(arrays, &mut scratch, out))?;
        times.push(time);
        // The index grows with the frames, so listing each at once would cost their square.
        let now = Instant::now();
        if now >= due {
            write_index(folder, &times)?;
            due = Instant::now() + 20 * now.elapsed();
        }
        Ok(())
    });
    let listed = if times.is_empty() { Ok(()) } else { write_index(folder, &times) };
    outcome.and(listed)
}

pub(super) fn write_index(folder: &Folder, times: &[f64]) -> Result<()> {
    let entry = |(frame, &time): (usize, &f64)| {
        format!("    <DataSet timestep=\"{}\" part=\"0\" file=\"{}\"/>\n", in_full(time), frame_name(frame))
    };
    let entries: String = times.iter().enumerate().map(entry).collect();
    let text = format!(
        "<?xml version=\"1.0\"?>\n<VTKFile type=\"Collection\" version=\"1.0\">\n  <Collection>\n\
         {entries}  </Collection>\n</VTKFile>\n"
    );
    folder.write_text(INDEX, &text)
}
