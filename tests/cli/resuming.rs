//! Paths, batches and learners that the released command left unfinished, and runs that it ended.

use serde_json::Value;

use crate::harness::Folder;

/// `commands.json` has each file's command, and figures from the JSON of the release when it resumed.
const RELEASE: &str = "tests/fixtures/checkpoints/release-0.1.1";

#[test]
fn checkpoints_of_every_command_resume_to_what_the_release_found() {
    let folder = Folder::copy_of(RELEASE);
    let commands: Value = serde_json::from_str(&folder.text("commands.json")).unwrap();
    for (name, stored) in commands.as_object().unwrap() {
        let command = stored["command"].as_str().unwrap();
        let run = folder.run(&format!("{command} --checkpoint {name}.ckpt --json"));
        let json = run.exits(0).says("resuming").json();
        for (place, released) in stored["figures"].as_object().unwrap() {
            let (found, released) = (json.pointer(place).and_then(Value::as_f64), released.as_f64().unwrap());
            let is_near = found.is_some_and(|found| (found - released).abs() <= 1e-6 * released.abs());
            assert!(is_near, "{name}: {place} is {found:?}, and was {released}");
        }
    }
}
