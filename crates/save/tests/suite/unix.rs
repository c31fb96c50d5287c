//! Links, modes, devices and locks.

use std::{
    fs::{self, Permissions},
    io::ErrorKind,
    os::unix::fs::{PermissionsExt, symlink},
    path::Path,
};

use danelaw_save::{Lock, save};

fn mode(path: &Path) -> u32 {
    path.metadata().unwrap().permissions().mode() & 0o777
}

#[test]
fn links_stay_and_their_target_keeps_its_mode() {
    let folder = tempfile::tempdir().unwrap();
    let [first, second, target] = ["first", "sub/second", "target"].map(|name| folder.path().join(name));
    fs::create_dir(folder.path().join("sub")).unwrap();
    symlink("sub/second", &first).unwrap();
    symlink("../target", &second).unwrap();
    save(&first, b"made through a dangling link").unwrap();
    fs::write(folder.path().join("plain"), "").unwrap();
    assert_eq!(mode(&target), mode(&folder.path().join("plain")));
    for wanted in [0o600, 0o640, 0o444] {
        fs::set_permissions(&target, Permissions::from_mode(wanted)).unwrap();
        save(&first, wanted.to_string().as_bytes()).unwrap();
        assert_eq!((mode(&target), fs::read_to_string(&target).unwrap()), (wanted, wanted.to_string()));
    }
    assert!(first.is_symlink() && second.is_symlink());
}

#[test]
fn a_loop_of_links_a_folder_and_a_missing_folder_are_errors() {
    let folder = tempfile::tempdir().unwrap();
    symlink("loop", folder.path().join("loop")).unwrap();
    for name in ["loop", "", "none/file"] {
        assert!(save(&folder.path().join(name), b"new").is_err(), "{name}");
    }
    assert_eq!(fs::read_dir(&folder).unwrap().count(), 1);
}

#[test]
#[cfg(target_os = "linux")]
fn an_open_descriptor_is_written_to_and_not_replaced() {
    use std::{io::Write, os::fd::AsRawFd};
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("log");
    let mut log = fs::File::options().create(true).append(true).open(&path).unwrap();
    log.write_all(b"one ").unwrap();
    save(format!("/dev/fd/{}", log.as_raw_fd()).as_ref(), b"two ").unwrap();
    log.write_all(b"three").unwrap();
    assert_eq!(fs::read_to_string(path).unwrap(), "one two three");
}

#[test]
fn no_change_under_the_lock_is_lost_whichever_name_the_file_goes_by() {
    let folder = tempfile::tempdir().unwrap();
    let [file, link] = ["file", "link"].map(|name| folder.path().join(name));
    symlink(&file, &link).unwrap();
    let append_ten_times = |path: &Path| {
        for _ in 0..10 {
            let _lock = loop {
                match Lock::try_acquire(path) {
                    Err(error) if error.kind() == ErrorKind::WouldBlock => std::thread::yield_now(),
                    result => break result.unwrap(),
                }
            };
            save(path, &[fs::read(path).unwrap_or_default(), vec![0]].concat()).unwrap();
        }
    };
    std::thread::scope(|scope| {
        for path in [&file, &link, &file, &link] {
            scope.spawn(|| append_ten_times(path));
        }
    });
    assert_eq!(fs::read(&file).unwrap().len(), 40);
}

#[test]
fn a_lock_is_closed_to_others_and_leaves_no_file_behind() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("file");
    let held = Lock::try_acquire(&path).unwrap();
    assert_eq!(Lock::try_acquire(&path).unwrap_err().kind(), ErrorKind::WouldBlock);
    assert_eq!(mode(&folder.path().join("file.lock")) & 0o7, 0);
    drop(held);
    assert_eq!(fs::read_dir(&folder).unwrap().count(), 0);
    fs::write(folder.path().join("file.lock"), "").unwrap();
    Lock::try_acquire(&path).expect("a file left by a process that was killed is no lock");
}
