//! Which present secrets are known to someone outside their group.
//!
//! The values come from the index (`present`). They are looked for in each version in history (`versions`,
//! `sightings`), and whoever could read such a version knows them (`judge`), unless a member says otherwise (`marks`).

mod blobs;
pub mod count;
mod gaps;
pub mod judge;
pub mod marking;
pub(super) mod marks;
mod present;
pub(super) mod readable;
pub mod report;
mod sightings;
mod versions;
