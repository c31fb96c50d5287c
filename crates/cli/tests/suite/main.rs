//! The binary, against the lab. Every run that looks anything up is given a forwarder on loopback or a file.

mod docs;
mod habits;
mod input;
mod interface;
mod many;
mod outputs;
mod replay;
mod rollover;

use std::{
    fs,
    io::Write,
    path::PathBuf,
    process::{Command, Stdio},
    sync::Arc,
};

use danelaw_lab::{Identity, Loopback, Showcase, Tree};
use serde_json::Value;
use tempfile::TempDir;

/// Servers on a runtime of their own, and a folder in which the binary runs.
struct World {
    showcase: Showcase,
    forwarder: Loopback,
    folder: TempDir,
    runtime: tokio::runtime::Runtime,
}

struct Ran {
    code: i32,
    stdout: String,
    stderr: String,
}

impl World {
    fn new() -> Self {
        let (runtime, folder) = (tokio::runtime::Runtime::new().unwrap(), tempfile::tempdir().unwrap());
        let showcase = runtime.block_on(Showcase::start()).unwrap();
        showcase.write_to(folder.path()).unwrap();
        Self { forwarder: showcase.dns.clone(), showcase, folder, runtime }
    }

    /// Looks things up in another tree from now on.
    fn switch_to(&mut self, tree: Tree) {
        tree.write_to(self.folder.path()).unwrap();
        self.forwarder = self.runtime.block_on(Loopback::start(Arc::new(tree))).unwrap();
    }

    fn command(&self, arguments: &[&str]) -> Command {
        let mut command = Command::new(env!("CARGO_BIN_EXE_danelaw"));
        command.current_dir(&self.folder).args(arguments).args(["--forward", &self.forwarder.forwarder().to_string()]);
        for (option, file) in [("--anchor", "root.anchor"), ("--ca-file", "ca.pem")] {
            command.args((!arguments.contains(&option)).then_some([option, file]).into_iter().flatten());
        }
        command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped());
        command
    }

    fn run(&self, arguments: &[&str]) -> Ran {
        self.run_with(arguments, b"")
    }

    fn run_with(&self, arguments: &[&str], stdin: &[u8]) -> Ran {
        let mut child = self.command(arguments).spawn().unwrap();
        child.stdin.take().unwrap().write_all(stdin).unwrap();
        let output = child.wait_with_output().unwrap();
        Ran {
            code: output.status.code().unwrap(),
            stdout: String::from_utf8(output.stdout).unwrap(),
            stderr: String::from_utf8(output.stderr).unwrap(),
        }
    }

    fn path(&self, name: &str) -> PathBuf {
        self.folder.path().join(name)
    }

    fn write(&self, name: &str, contents: impl AsRef<[u8]>) {
        fs::write(self.path(name), contents).unwrap();
    }

    fn read(&self, name: &str) -> String {
        fs::read_to_string(self.path(name)).unwrap()
    }
}

impl Ran {
    fn lines(&self) -> Vec<Value> {
        self.stdout.lines().map(|line| serde_json::from_str(line).unwrap()).collect()
    }

    #[track_caller]
    fn json(&self) -> Value {
        let [only] = &self.lines()[..] else { panic!("expected one object: {}{}", self.stdout, self.stderr) };
        only.clone()
    }
}

/// Whether `actual` has everything in `expected`. Later releases may add fields.
fn contains(actual: &Value, expected: &Value) -> bool {
    match (actual, expected) {
        (Value::Object(actual), Value::Object(expected)) => {
            expected.iter().all(|(key, value)| actual.get(key).is_some_and(|found| contains(found, value)))
        }
        (Value::Array(actual), Value::Array(expected)) => {
            actual.len() == expected.len() && actual.iter().zip(expected).all(|(a, b)| contains(a, b))
        }
        _ => actual == expected,
    }
}

#[track_caller]
fn assert_has(actual: &Value, expected: Value) {
    assert!(contains(actual, &expected), "{actual}\nlacks some of\n{expected}");
}

fn repository(path: &str) -> String {
    format!("{}/../../{path}", env!("CARGO_MANIFEST_DIR"))
}
