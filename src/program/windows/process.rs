//! The settings and clocks of the whole process.

use std::ffi::OsString;
use std::time::Duration;

use windows_sys::Win32::Foundation::FILETIME;
use windows_sys::Win32::System::Threading::{
    GetCurrentProcess, GetCurrentThread, GetProcessTimes, GetThreadTimes,
};

use super::wtf8::name_of;
use crate::program::types::{CpuClock, LocalTime};

/// The usual umask. Of a mode, Windows keeps only whether anybody may write.
pub fn umask() -> u32 {
    0o022
}

/// The name on disk that has these bytes. What is not WTF-8 becomes U+FFFD.
pub fn string_of(bytes: Vec<u8>) -> OsString {
    match name_of(&bytes) {
        Some(name) => name.to_owned(),
        None => String::from_utf8_lossy(&bytes).into_owned().into(),
    }
}

pub fn cpu_time(clock: CpuClock) -> Duration {
    let mut times = [FILETIME::default(); 4];
    let [start, end, kernel, user] = &mut times;
    // SAFETY: all pointers are to locals. After a failure they stay 0.
    unsafe {
        match clock {
            CpuClock::Thread => GetThreadTimes(GetCurrentThread(), start, end, kernel, user),
            CpuClock::Process => GetProcessTimes(GetCurrentProcess(), start, end, kernel, user),
        }
    };
    let ticks =
        |time: &FILETIME| u64::from(time.dwHighDateTime) << 32 | u64::from(time.dwLowDateTime);
    Duration::from_nanos((ticks(kernel) + ticks(user)) * 100)
}

/// The time so many `seconds` after the start of 1970, unless the calendar does not reach it.
pub fn local_time(seconds: i64) -> Option<LocalTime> {
    let time =
        jiff::tz::TimeZone::system().to_datetime(jiff::Timestamp::from_second(seconds).ok()?);
    Some(LocalTime {
        year: time.year().into(),
        month: time.month().into(),
        day: time.day().into(),
        hour: time.hour().into(),
        minute: time.minute().into(),
    })
}
