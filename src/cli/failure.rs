//! How a command fails: a message and an exit status.

use pide2d::ErrorKind;

const FAILED: u8 = 1;
const BAD_INPUT: u8 = 2;
pub const INTERRUPTED: u8 = 130;

pub struct Failure {
    pub message: String,
    pub status: u8,
    /// To be shown first.
    pub warnings: Vec<String>,
}

impl Failure {
    pub fn bad_input(cause: &str, cure: &str) -> Self {
        Self { message: format!("{cause}\nhelp: {cure}"), status: BAD_INPUT, warnings: Vec::new() }
    }

    /// A computation or a write has failed.
    pub fn failed(message: String) -> Self {
        Self { message, status: FAILED, warnings: Vec::new() }
    }
}

impl From<pide2d::Error> for Failure {
    fn from(error: pide2d::Error) -> Self {
        let status = match error.kind() {
            ErrorKind::Input => BAD_INPUT,
            ErrorKind::Interrupted => INTERRUPTED,
            _ => FAILED,
        };
        Self { message: error.to_string(), status, warnings: error.warnings().to_vec() }
    }
}
