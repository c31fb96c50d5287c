//! Reading what C passes in, and writing what it gets back.

use std::{
    ffi::{CStr, CString, c_char},
    mem::MaybeUninit,
    panic::{AssertUnwindSafe, catch_unwind},
    ptr, slice,
};

use crate::error::{Error, danelaw_result};

pub(crate) fn required<T>(pointer: Option<T>, name: &str) -> Result<T, Error> {
    pointer.ok_or_else(|| Error::new(danelaw_result::NullArgument, format_args!("{name} is NULL")))
}

/// # Safety
///
/// `pointer` is NULL, or leads to bytes that end in zero and outlive the result.
pub(crate) unsafe fn text<'a>(pointer: *const c_char, name: &str) -> Result<&'a str, Error> {
    // SAFETY: it is not NULL, and the caller vouches for the rest.
    let bytes = required((!pointer.is_null()).then(|| unsafe { CStr::from_ptr(pointer) }), name)?;
    bytes.to_str().map_err(|_| Error::new(danelaw_result::InvalidArgument, format_args!("{name} is not UTF-8")))
}

/// A length that cannot be right, such as -1 from a failed call, is refused before anything is read.
///
/// # Safety
///
/// `pointer` is NULL, or leads to `length` items that outlive the result.
pub(crate) unsafe fn items<'a, T>(
    pointer: *const T,
    length: usize,
    limit: usize,
    name: &str,
) -> Result<&'a [T], Error> {
    if !(1..=limit).contains(&length) {
        let message = format!("the length of {name} is {length}, and not from 1 to {limit}");
        return Err(Error::new(danelaw_result::WrongLength, message));
    }
    // SAFETY: it is not NULL, the limit keeps the size small, and the caller vouches for the rest.
    required((!pointer.is_null()).then(|| unsafe { slice::from_raw_parts(pointer, length) }), name)
}

/// Writes what `make` gives. If `output` is NULL, `make` does not run.
pub(crate) fn put<T>(
    output: Option<&mut MaybeUninit<T>>,
    make: impl FnOnce() -> Result<T, Error>,
) -> Result<(), Error> {
    required(output, "the output")?.write(make()?);
    Ok(())
}

/// Everything that is handed out is printable, and so has no zero byte.
pub(crate) fn c_string(text: impl ToString) -> CString {
    CString::new(text.to_string()).unwrap_or_default()
}

pub(crate) fn pointer_to(text: Option<&CString>) -> *const c_char {
    text.map_or(ptr::null(), |text| text.as_ptr())
}

/// For a getter that has to make its text first. A panic gives NULL.
pub(crate) fn lazy_text<'a>(make: impl FnOnce() -> Option<&'a CString>) -> *const c_char {
    pointer_to(catch_unwind(AssertUnwindSafe(make)).ok().flatten())
}
