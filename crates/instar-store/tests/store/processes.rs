//! Real processes, killed while they write.

use std::io::{BufRead, BufReader};
use std::path::Path;
use std::process::{Command, Stdio};
use std::time::Duration;

use fastrand::Rng;
use instar_store::{Options, Store};

use crate::support::*;

/// The test starts copies of itself, and this tells them to write to the file that it names.
const CHILD_PATH: &str = "INSTARDB_TEST_CHILD_PATH";

fn write_until_killed(path: &Path) {
    let store = Store::open(path, Options::default()).unwrap();
    let mut rng = Rng::new();
    for _ in 0..100_000 {
        let _pinned = store.snapshot().unwrap();
        println!("\nacknowledged {}", transfer(&store, &mut rng));
    }
}

#[test]
fn killed_processes_lose_nothing_and_leave_no_locks() {
    if let Some(path) = std::env::var_os(CHILD_PATH) {
        return write_until_killed(Path::new(&path));
    }
    let file = OnDisk::new();
    let mut rng = Rng::with_seed(1);
    for _ in seeds(20) {
        let mut command = Command::new(std::env::current_exe().unwrap());
        command.args(["killed_processes", "--nocapture"]).env(CHILD_PATH, &file.path).stdout(Stdio::piped());
        let mut children = [(); 2].map(|()| command.spawn().unwrap());
        let mut outputs = children.each_mut().map(|child| {
            let lines = BufReader::new(child.stdout.take().unwrap()).lines();
            lines.filter_map(|line| line.unwrap().strip_prefix("acknowledged ")?.parse::<u64>().ok())
        });
        let mut acknowledged = outputs.iter_mut().map(|output| output.next().unwrap()).max().unwrap();
        for (mut child, output) in children.into_iter().zip(outputs) {
            std::thread::sleep(Duration::from_micros(rng.u64(..3000)));
            assert!(file.store.peek(|snapshot| audit(&snapshot)).unwrap() >= acknowledged);
            child.kill().unwrap();
            child.wait().unwrap();
            acknowledged = output.fold(acknowledged, u64::max);
        }
        assert!(file.store.peek(|snapshot| audit(&snapshot)).unwrap() >= acknowledged);
        // With no time to wait, this fails if a dead process still holds the writer lock or a pin.
        file.store.shrink(Duration::ZERO, &NEVER).unwrap();
        assert_sound(&file.store);
    }
}
