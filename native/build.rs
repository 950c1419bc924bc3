//! Embeds the viewer, if `web/build` has made it.

use std::path::{Path, PathBuf};
use std::{env, fs, io};

fn main() -> io::Result<()> {
    // Read now, not when this was compiled: checkouts may share a target directory.
    let here = env::var_os("CARGO_MANIFEST_DIR").ok_or(io::ErrorKind::NotFound)?;
    let web = Path::new(&here).join("../web");
    let site = web.join("dist");
    // Cargo would run this on every build if it watched a path that does not exist.
    let watched = [&site, &web].into_iter().find(|path| path.exists());
    println!(
        "cargo::rerun-if-changed={}",
        watched.map_or(Path::new("build.rs"), PathBuf::as_path).display()
    );
    let mut entries = String::new();
    if site.join("index.html").exists() {
        for entry in walkdir::WalkDir::new(&site).sort_by_file_name() {
            let path = entry?.into_path();
            if let (true, Ok(name)) = (path.is_file(), path.strip_prefix(&site)) {
                let name = name.to_string_lossy().replace('\\', "/");
                entries += &format!("({name:?}, include_bytes!({path:?})),\n");
            }
        }
    }
    let out = env::var_os("OUT_DIR").ok_or(io::ErrorKind::NotFound)?;
    fs::write(Path::new(&out).join("site.rs"), format!("&[\n{entries}]\n"))
}
