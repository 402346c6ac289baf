//! Who may open a file.

use std::{fs::File, io, os::windows::fs::OpenOptionsExt, path::Path};

use windows_permissions::constants::{AceFlags, AceType, SeObjectType, SecurityInformation};
use windows_permissions::wrappers::{GetSecurityInfo, SetSecurityInfo};
use windows_permissions::{LocalBox, SecurityDescriptor, utilities::current_process_sid};

const FILE_READ_ATTRIBUTES: u32 = 0x80;
const READ_CONTROL: u32 = 0x2_0000;
const WRITE_DAC: u32 = 0x4_0000;
/// The rights that [`restrict`] needs of its file.
pub const TO_RESTRICT: u32 = FILE_READ_ATTRIBUTES | READ_CONTROL | WRITE_DAC;
/// Lets a directory be opened.
const FILE_FLAG_BACKUP_SEMANTICS: u32 = 0x200_0000;
const ERROR_INVALID_FUNCTION: i32 = 1;
const ERROR_NOT_SUPPORTED: i32 = 50;
/// The system and the administrators, who can take any file, and the two names for a file's owner.
const NOT_OTHERS: [&str; 4] = ["S-1-5-18", "S-1-5-32-544", "S-1-3-0", "S-1-3-4"];

#[derive(PartialEq, Eq)]
pub enum Readers {
    /// By the file's own list.
    Owner,
    /// By its directory's list, as everything in a user's profile.
    OwnerByInheritance,
    Others,
}

fn open(path: &Path, rights: u32) -> io::Result<File> {
    File::options().access_mode(rights).custom_flags(FILE_FLAG_BACKUP_SEMANTICS).open(path)
}

/// `None` if there is no such file, or its file system keeps no lists.
pub fn readers(path: &Path) -> Option<Readers> {
    readers_of(&open(path, READ_CONTROL).ok()?)
}

fn readers_of(file: &File) -> Option<Readers> {
    let descriptor = GetSecurityInfo(file, SeObjectType::SE_FILE_OBJECT, SecurityInformation::Dacl).ok()?;
    let (list, me) = (descriptor.dacl()?, current_process_sid().ok()?);
    let mut readers = Readers::Owner;
    for entry in (0..list.len()).filter_map(|index| list.get_ace(index)) {
        if entry.ace_type() == AceType::ACCESS_DENIED_ACE_TYPE {
            continue;
        }
        if !entry.sid().is_some_and(|who| *who == *me || NOT_OTHERS.contains(&who.to_string().as_str())) {
            return Some(Readers::Others);
        }
        if entry.flags().contains(AceFlags::Inherited) {
            readers = Readers::OwnerByInheritance;
        }
    }
    Some(readers)
}

/// Leaves it to the user who runs us, and cuts it off from its directory's list.
pub fn restrict(file: &mut File) -> io::Result<()> {
    let handed_down = if file.metadata()?.is_dir() { "OICI" } else { "" };
    let descriptor: LocalBox<SecurityDescriptor> =
        format!("D:P(A;{handed_down};FA;;;{})", current_process_sid()?).parse()?;
    let parts = SecurityInformation::Dacl | SecurityInformation::ProtectedDacl;
    let set =
        |file: &mut File, kind: SeObjectType| SetSecurityInfo(file, kind, parts, None, None, descriptor.dacl(), None);
    match set(file, SeObjectType::SE_FILE_OBJECT) {
        Ok(()) if readers_of(file) != Some(Readers::Others) => Ok(()),
        // Some file systems keep no lists.
        Err(cause) if matches!(cause.raw_os_error(), Some(ERROR_INVALID_FUNCTION | ERROR_NOT_SUPPORTED)) => Ok(()),
        // Wine adds the directory's entries to a file's list whatever it is asked, and fails at that on a long path.
        _ => set(file, SeObjectType::SE_KERNEL_OBJECT),
    }
}

pub fn make_private(path: &Path) -> io::Result<()> {
    restrict(&mut open(path, TO_RESTRICT)?)
}
