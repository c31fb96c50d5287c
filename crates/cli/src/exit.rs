//! Exit codes, and errors that end the program.

use std::{fmt, io, path::Path, process::ExitCode};

use danelaw::{Grade, ParseError, Reason, Status};

/// From mildest to gravest; where several apply, the gravest wins.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Exit {
    Good,
    Insecure,
    Failed,
    Refused,
    BadInput,
    /// What a shell reports for a program that SIGINT ended.
    Interrupted,
    /// The same for SIGPIPE.
    PipeClosed,
}

impl Exit {
    pub(crate) fn code(self) -> u8 {
        match self {
            Self::Good => 0,
            Self::Refused => 1,
            Self::BadInput => 2,
            Self::Insecure => 3,
            Self::Failed => 4,
            Self::Interrupted => 130,
            Self::PipeClosed => 141,
        }
    }
}

impl From<Exit> for ExitCode {
    fn from(exit: Exit) -> Self {
        exit.code().into()
    }
}

impl From<Status> for Exit {
    fn from(status: Status) -> Self {
        match status {
            Status::Secure => Self::Good,
            Status::Insecure => Self::Insecure,
            Status::Indeterminate => Self::Failed,
            Status::Bogus => Self::Refused,
        }
    }
}

impl From<Grade> for Exit {
    fn from(grade: Grade) -> Self {
        match grade {
            Grade::Dane => Self::Good,
            Grade::WithoutDane => Self::Insecure,
            Grade::Failed => Self::Failed,
            Grade::Refused => Self::Refused,
        }
    }
}

#[derive(Debug)]
pub(crate) enum Failure {
    Message(Exit, String),
    PipeClosed,
}

impl Failure {
    pub(crate) fn new(message: impl fmt::Display) -> Self {
        Self::Message(Exit::BadInput, message.to_string())
    }

    pub(crate) fn in_file(path: &Path, cause: impl fmt::Display) -> Self {
        Self::new(format_args!("{}: {cause}", path.display()))
    }
}

impl From<io::Error> for Failure {
    fn from(error: io::Error) -> Self {
        if error.kind() == io::ErrorKind::BrokenPipe { Self::PipeClosed } else { Self::new(error) }
    }
}

impl From<ParseError> for Failure {
    fn from(error: ParseError) -> Self {
        Self::new(error)
    }
}

impl From<Reason> for Failure {
    fn from(reason: Reason) -> Self {
        Self::new(reason)
    }
}
