//! Signing again what this clone obeys, and new clones would take for void.

use bstr::ByteSlice;
use seal_base::{Error, Explain, Result};
use seal_format::MemberId;
use seal_format::log::{Action, Lapse, Tightening};
use seal_keys::{Identity, in_log::Draft};

use super::{grant, rotate::Plan};
use crate::ops::{Session, reseal};

/// A rule is left out where the checkout lacks its line, since it would bind a branch that never had it.
pub fn pending(session: &Session) -> Result<Vec<Lapse>> {
    let mut pending = Vec::new();
    for lapse in session.ledger()?.lapses() {
        if let Tightening::Rule(paths) = &lapse.lost {
            let attributes =
                paths.pattern.sample().map(|path| session.checkout.attributes(path.as_bstr())).transpose()?;
            if attributes.is_none_or(|attributes| attributes.rule() != Some(&lapse.group)) {
                continue;
            }
        }
        pending.push(lapse);
    }
    Ok(pending)
}

/// For the end of a command that has loaded the log. Does it in the groups of which this person is an admin.
pub fn run(session: &mut Session) -> Result<()> {
    let mut lapses = if session.vault.known.is_pinned() { pending(session)? } else { Vec::new() };
    // A removal retires the key too.
    lapses.sort_by_key(|lapse| lapse.lost == Tightening::Retirement);
    for lapse in lapses {
        // Otherwise the new record would lapse too.
        let counts_for_all = |me: Identity| {
            session.ledger().is_ok_and(|ledger| {
                ledger.for_newcomer().group(&lapse.group).is_ok_and(|group| group.admins.contains(&me.id()))
            })
        };
        if session.author(&lapse.group, &[]).is_ok_and(counts_for_all) && pending(session)?.contains(&lapse) {
            let error = session.ledger()?.explain(&lapse);
            session.console.note(format_args!("Signing again, since {}", error.message));
            sign(session, &lapse).during(&error.message)?;
        }
    }
    Ok(())
}

fn sign(session: &mut Session, Lapse { record, group, lost }: &Lapse) -> Result<()> {
    let staging = session.staging()?;
    let rotate = |session: &mut Session, removing: &[MemberId]| {
        Plan::new(session, group, removing, false)?.apply(session, &staging)?;
        let resealed = reseal::group(session, &staging, group)?;
        resealed.failed.into_iter().for_each(|failure| session.console.warn(failure));
        Ok::<_, Error>(())
    };
    match lost {
        Tightening::Removal(person) => rotate(session, std::slice::from_ref(person))?,
        Tightening::Retirement => rotate(session, &[])?,
        Tightening::Demotion(person) => grant::record_demotions(session, group, std::slice::from_ref(person))?,
        Tightening::Rule(paths) => {
            let me = session.author(group, &[])?;
            let mut draft = Draft::on(&session.branch()?, Action::Track, group, &me, &[*record]);
            draft.rules(vec![paths.clone()]);
            session.record(draft)?;
        }
    }
    session.stage_records(&staging, std::slice::from_ref(group))?;
    staging.commit()
}
