//! Tests of the real binary. They share one executable, to keep builds quick.

#[cfg(target_os = "linux")]
mod faults;
mod generated;
mod inference;
mod network;
mod support;
mod tables;
mod transcripts;

fn main() {
    let trials = [
        #[cfg(target_os = "linux")]
        faults::trials(),
        transcripts::trials(),
        inference::trials(),
        generated::trials(),
        network::trials(),
        tables::trials(),
    ];
    libtest_mimic::run(&libtest_mimic::Arguments::from_args(), trials.into_iter().flatten().collect()).exit();
}
