//! Saving a file that is open elsewhere, which Windows may refuse to replace.

use std::{
    fs::{self, File},
    thread,
    time::Duration,
};

use danelaw_save::save;

#[test]
fn a_file_is_saved_though_it_is_being_read() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("file");
    save(&path, b"old").unwrap();
    let reader = File::open(&path).unwrap();
    thread::scope(|scope| {
        scope.spawn(|| {
            thread::sleep(Duration::from_millis(200));
            drop(reader);
        });
        save(&path, b"new").unwrap();
    });
    assert_eq!(fs::read(&path).unwrap(), b"new");
    assert_eq!(fs::read_dir(&folder).unwrap().count(), 1);
}

#[cfg(windows)]
#[test]
fn a_file_that_stays_in_use_is_left_whole_with_nothing_beside_it() {
    use std::os::windows::fs::OpenOptionsExt;
    const FILE_SHARE_READ: u32 = 1;

    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("file");
    save(&path, b"old").unwrap();
    let _reader = File::options().read(true).share_mode(FILE_SHARE_READ).open(&path).unwrap();
    assert!(save(&path, b"new").is_err());
    assert_eq!(fs::read(&path).unwrap(), b"old");
    assert_eq!(fs::read_dir(&folder).unwrap().count(), 1);
}
