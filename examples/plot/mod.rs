//! The examples' pictures, as SVG. They go to the folder that the first argument names.

#![allow(dead_code, reason = "each example draws one kind of picture")]

pub mod charts;
pub mod images;

use std::path::PathBuf;
use std::{env, fs, io};

fn save(name: &str, svg: &str) -> io::Result<()> {
    let folder = PathBuf::from(env::args_os().nth(1).unwrap_or_else(|| "target/pictures".into()));
    fs::create_dir_all(&folder)?;
    let path = folder.join(name);
    fs::write(&path, svg)?;
    println!("\nDrew {}", path.display());
    Ok(())
}
