fn main() {
    // The migrations are compiled in, and a new file changes no source.
    println!("cargo:rerun-if-changed=migrations");
}
