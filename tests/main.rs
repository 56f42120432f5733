//! Tests of the real binary and of the library. They share one executable, to keep builds quick.

#[cfg(target_os = "linux")]
mod faults;
mod generated;
mod inference;
mod layers;
mod library;
mod network;
mod queue;
mod support;
mod tables;
mod transcripts;

fn main() {
    if std::env::var_os(library::ROUNDS_VARIABLE).is_some() {
        return library::rounds();
    }
    let trials = [
        #[cfg(target_os = "linux")]
        faults::trials(),
        transcripts::trials(),
        inference::trials(),
        generated::trials(),
        layers::trials(),
        library::trials(),
        network::trials(),
        queue::trials(),
        tables::trials(),
    ];
    libtest_mimic::run(&libtest_mimic::Arguments::from_args(), trials.into_iter().flatten().collect()).exit();
}
