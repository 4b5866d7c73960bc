//! What crosses the boundary: pointers in, and status codes out. No panic crosses it.

use std::cell::RefCell;
use std::ffi::{CStr, CString, c_char};
use std::panic::{AssertUnwindSafe, catch_unwind};

/// How a call went.
#[repr(C)]
#[derive(Clone, Copy)]
#[allow(clippy::enum_variant_names, reason = "C has one namespace for all constants")]
pub enum Status {
    JosOk = 0,
    /// The run failed: a peer, the network or a disk.
    JosErrorRun = 1,
    /// Bad arguments or data.
    JosErrorInput = 2,
    /// A bug in jos.
    JosErrorInternal = 3,
}

pub struct Failure(Status, String);

pub type Result<T> = std::result::Result<T, Failure>;

impl From<engine::Error> for Failure {
    fn from(error: engine::Error) -> Failure {
        Failure(
            if error.kind() == engine::ErrorKind::Input {
                Status::JosErrorInput
            } else {
                Status::JosErrorRun
            },
            error.to_string(),
        )
    }
}

pub fn bad_input(message: impl Into<String>) -> Failure {
    Failure(Status::JosErrorInput, message.into())
}

thread_local! {
    static LAST_ERROR: RefCell<CString> = RefCell::default();
}

pub fn c_string(text: &str) -> CString {
    CString::new(text.replace('\0', " ")).expect("no zero byte is left")
}

pub fn guarded(call: impl FnOnce() -> Result<()>) -> Status {
    let internal = |_| {
        Err(Failure(
            Status::JosErrorInternal,
            "jos has a bug: please report what it printed".to_owned(),
        ))
    };
    let Err(Failure(status, message)) =
        catch_unwind(AssertUnwindSafe(call)).unwrap_or_else(internal)
    else {
        return Status::JosOk;
    };
    // While a thread ends, there is no place left for the message.
    let _ = LAST_ERROR.try_with(|last| last.replace(c_string(&message)));
    status
}

/// Why this thread's latest failed call failed. The text lasts until its next one.
#[unsafe(no_mangle)]
pub extern "C" fn jos_last_error() -> *const c_char {
    LAST_ERROR.try_with(|last| last.borrow().as_ptr()).unwrap_or(c"".as_ptr())
}

/// References arrive as `Option`s, which have the layout of pointers.
pub fn given<T>(pointer: Option<T>, name: &str) -> Result<T> {
    pointer.ok_or_else(|| bad_input(format!("`{name}` is null")))
}

/// A pointer to `len` elements, which may be null if there are none.
pub unsafe fn array<'a, T>(start: *const T, len: usize, name: &str) -> Result<&'a [T]> {
    if len == 0 {
        return Ok(&[]);
    }
    given((!start.is_null()).then_some(()), name)?;
    if len > isize::MAX as usize / size_of::<T>() {
        return Err(bad_input(format!("`{name}` cannot have {len} elements")));
    }
    // SAFETY: the caller promises this many elements.
    Ok(unsafe { std::slice::from_raw_parts(start, len) })
}

pub unsafe fn text<'a>(start: *const c_char, name: &str) -> Result<&'a str> {
    given((!start.is_null()).then_some(()), name)?;
    // SAFETY: the caller promises a string that ends in a zero byte.
    unsafe { CStr::from_ptr(start) }
        .to_str()
        .map_err(|_| bad_input(format!("`{name}` is not UTF-8")))
}

/// A place for a result, which need not be initialised.
pub struct Out<T>(*mut T);

impl<T> Out<T> {
    /// `place` must be null or valid for writing.
    pub unsafe fn new(place: *mut T, name: &str) -> Result<Out<T>> {
        given((!place.is_null()).then_some(Out(place)), name)
    }

    pub fn set(self, value: T) {
        // SAFETY: the caller of `new` promised that.
        unsafe { self.0.write(value) }
    }
}

impl<T> Out<*mut T> {
    pub fn give(self, handle: T) {
        self.set(Box::into_raw(Box::new(handle)));
    }
}

pub fn free<T>(handle: Option<Box<T>>) {
    guarded(|| {
        drop(handle);
        Ok(())
    });
}
