#![allow(dead_code, unused_imports)]
mod error; mod expr; mod limits; mod linalg; mod mesh; mod text; mod memory; mod fem; mod problem; mod solve; mod measure;
pub use error::ErrorKind;
