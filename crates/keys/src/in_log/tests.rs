//! Random team histories, played by clones that hear of each other's records late.
//!
//! Who holds a key is found out here by decrypting, not by asking the code under test.

use std::collections::{BTreeMap, BTreeSet, HashMap};

use seal_base::DEFAULT_GROUP;
use seal_format::blob::{GroupKey, KeyId};
use seal_format::log::{record::Role, *};
use seal_format::{GroupKeys, KeyKind, MemberId};

use super::{Draft, Signatures};
use crate::{Identity, Keychain, Settings, passphrase::Passphrases, samples, wrap};

const GROUPS: [&str; 3] = [DEFAULT_GROUP, "prod", "dev"];

struct Actor {
    me: Identity,
    ledger: Ledger,
    /// Every key that this person has ever been able to get at.
    keys: GroupKeys,
}

struct World {
    keychain: Keychain,
    actors: Vec<Actor>,
    records: Vec<Record>,
}

fn learn(ledger: &mut Ledger, records: &[Record]) {
    assert_eq!(ledger.log.extend_verified(records), []);
    ledger.judge();
}

fn keychain() -> Keychain {
    Keychain::new(Settings::default(), Passphrases::new(None).unwrap())
}

fn wrap_for(draft: &mut Draft, key: &GroupKey, person: &Identity) {
    draft.wrap(&keychain(), key, &person.id(), &person.key.recipient(None).unwrap()).unwrap();
}

impl World {
    fn new(people: &[Identity]) -> Self {
        let keychain = keychain();
        let (founder, key) = (&people[0], GroupKey::generate().unwrap());
        let mut draft = Draft::root(founder, Vec::new());
        draft.member(&founder.key, Role::Admin, None).unwrap();
        draft.new_key(&key, &[]).unwrap();
        let root = draft.sign(&keychain).unwrap();
        let actor = |me: &Identity| {
            let mut ledger = Ledger::new(Log::new(root.id));
            learn(&mut ledger, std::slice::from_ref(&root));
            Actor { me: me.clone(), ledger, keys: GroupKeys::default() }
        };
        let mut actors: Vec<Actor> = people.iter().map(actor).collect();
        actors[0].keys.add(key);
        Self { keychain, actors, records: vec![root] }
    }

    /// `author` does what their own, perhaps stale, clone allows. Returns whether that is anything.
    fn act(&mut self, author: usize, action: Action, name: &str, target: usize) -> bool {
        let (actor, target) = (&self.actors[author], &self.actors[target].me);
        let (ledger, me, them) = (&actor.ledger, actor.me.id(), target.id());
        let creates = action == Action::CreateGroup;
        let Ok(group) = ledger.group(if creates { DEFAULT_GROUP } else { name }) else { return false };
        let fits = match action {
            Action::CreateGroup => ledger.group(name).is_err(),
            Action::Add => !group.admins.contains(&them),
            Action::Rotate => true,
            _ => group.members.contains_key(&them),
        };
        let takes_the_last_admin =
            matches!(action, Action::Remove | Action::Demote) && group.admins.iter().all(|admin| *admin == them);
        if !fits || takes_the_last_admin || !group.admins.contains(&me) || !group.disputes.is_empty() {
            return false;
        }

        let branch = Branch::new(ledger, ledger.log.records.iter().map(|record| record.id));
        let mut draft = Draft::on(&branch, action, name, &actor.me, &[]);
        let rotates = action == Action::Rotate || action == Action::Remove && them != me;
        let key = (creates || rotates).then(|| GroupKey::generate().unwrap());
        match (action, &key) {
            (Action::Remove, _) => draft.remove(&them),
            (Action::Demote, _) => draft.demote(&them).unwrap(),
            (Action::Add | Action::Update, _) => {
                let role = if target.key.kind().can_sign() { Role::Admin } else { Role::User };
                draft.member(&target.key, role, None).unwrap();
                ledger.uncarried_keys(name, &actor.keys).into_iter().for_each(|key| wrap_for(&mut draft, key, target));
            }
            (Action::CreateGroup, Some(key)) => {
                draft.member(&actor.me.key, Role::Admin, None).unwrap();
                draft.new_key(key, &[]).unwrap();
            }
            _ => {}
        }
        if let Some(key) = key.as_ref().filter(|_| rotates) {
            draft.new_key(key, &ledger.logged(name, &actor.keys).cloned().collect::<Vec<_>>()).unwrap();
            let stays =
                |person: &MemberId| group.members.contains_key(person) && (action == Action::Rotate || *person != them);
            self.actors
                .iter()
                .filter(|other| stays(&other.me.id()))
                .for_each(|other| wrap_for(&mut draft, key, &other.me));
        }
        let record = draft.sign(&self.keychain).unwrap();

        let actor = &mut self.actors[author];
        assert_eq!(actor.ledger.log.extend(std::slice::from_ref(&record), &Signatures), []);
        actor.ledger.judge();
        key.into_iter().for_each(|key| actor.keys.add(key));
        for actor in &mut self.actors {
            for wrapped in record.body.wraps.iter().filter(|wrapped| wrapped.member == actor.me.id()) {
                let secret = wrap::unwrap(&self.keychain, &actor.me, wrapped.message.as_bytes()).unwrap();
                actor.keys.add(GroupKey::from_hex(&secret[..64]).unwrap());
            }
        }
        self.records.push(record);
        let bodies: Vec<_> = self.records.iter().map(|record| &*record.body).collect();
        self.actors.iter_mut().for_each(|actor| open_carried(&bodies, &mut actor.keys));
        true
    }

    /// One clone gets another's records. A group that it knew keeps its creation, whatever comes.
    fn fetch(&mut self, actor: usize, records: &[Record], seed: u64) {
        let ledger = &mut self.actors[actor].ledger;
        let creations = |ledger: &Ledger| -> BTreeSet<RecordId> {
            let valid = ledger.judged().filter(|(_, verdict)| *verdict == Verdict::Valid).map(|(record, _)| record);
            valid.filter(|record| record.body.action == Action::CreateGroup).map(|record| record.id).collect()
        };
        let known = creations(ledger);
        learn(ledger, records);
        assert!(known.is_subset(&creations(ledger)), "seed {seed}");
    }

    fn fresh_clone(&self, records: &[Record]) -> Ledger {
        let mut ledger = Ledger::new(Log::new(self.records[0].id));
        learn(&mut ledger, records);
        ledger
    }

    fn holders(&self, key: KeyId) -> BTreeSet<MemberId> {
        self.actors.iter().filter(|actor| actor.keys.get(key).is_some()).map(|actor| actor.me.id()).collect()
    }

    /// For a ledger that has every record.
    fn assert_safe(&self, ledger: &Ledger, seed: u64) {
        for (name, group) in &ledger.groups {
            let members: BTreeSet<MemberId> = group.members.keys().cloned().collect();
            assert!(group.current.is_none_or(|key| self.holders(key).is_subset(&members)), "seed {seed}");
            assert!(group.admins.is_subset(&members), "seed {seed}");
            let is_settled =
                |(record, verdict): (&Record, _)| record.body.group != *name || verdict != Verdict::Disputed;
            assert!(members.is_empty() || !group.admins.is_empty() || !ledger.judged().all(is_settled), "seed {seed}");
            // What a valid record takes away stays away until a record that follows it adds the person again.
            let valid = ledger
                .judged()
                .enumerate()
                .filter(|(_, (record, verdict))| *verdict == Verdict::Valid && record.body.group == *name);
            for (at, (record, _)) in valid {
                let removed = record.body.removes.iter().filter(|person| members.contains(*person));
                for person in removed.chain(record.body.demotes.iter().filter(|person| group.admins.contains(*person)))
                {
                    assert!(ledger.log.grants(name, person).any(|grant| ledger.log.follows(grant, at)), "seed {seed}");
                }
            }
        }
    }
}

type Standing = (BTreeMap<MemberId, Vec<RecordId>>, Option<KeyId>);

fn outcome(ledger: &Ledger) -> (HashMap<RecordId, Verdict>, Vec<Standing>) {
    let groups = ledger.groups.values().map(|group| (group.members.clone(), group.current));
    (ledger.judged().map(|(record, verdict)| (record.id, verdict)).collect(), groups.collect())
}

#[test]
fn no_history_makes_a_key_current_that_an_outsider_can_open() {
    use Action::*;
    const ACTIONS: [Action; 9] = [Add, Add, Add, Remove, Remove, Rotate, Update, CreateGroup, Demote];
    let kinds = [KeyKind::OpenPgp, KeyKind::Ssh, KeyKind::OpenPgp, KeyKind::Ssh, KeyKind::Ssh, KeyKind::Age];
    let people: Vec<Identity> = kinds.into_iter().map(samples::identity).collect();
    let mut seen = BTreeSet::new();
    for seed in 0..std::env::var("GIT_SEAL_TEST_SEEDS").map_or(40, |seeds| seeds.parse().unwrap()) {
        let mut random = fastrand::Rng::with_seed(seed);
        let mut world = World::new(&people);
        assert!((1..4).all(|newcomer| world.act(0, Add, DEFAULT_GROUP, newcomer)));
        assert!(world.act(0, CreateGroup, "prod", 0) && (3..5).all(|newcomer| world.act(0, Add, "prod", newcomer)));
        for step in 0..72 {
            let (actor, other) = (random.usize(..people.len()), random.usize(..people.len()));
            if step < 6 || random.usize(..3) == 0 {
                let (actor, other) = if step < 6 { (step, 0) } else { (actor, other) };
                world.fetch(actor, &world.actors[other].ledger.log.records.clone(), seed);
                continue;
            }
            let (action, name) = (ACTIONS[random.usize(..ACTIONS.len())], GROUPS[random.usize(..GROUPS.len())]);
            if !world.act(actor, action, name, other) {
                continue;
            }
            let mut shuffled = world.records.clone();
            random.shuffle(&mut shuffled);
            let fresh = world.fresh_clone(&shuffled);
            world.assert_safe(&fresh, seed);
            assert!(outcome(&fresh) == outcome(&world.fresh_clone(&world.records)), "order matters with seed {seed}");

            let group = &fresh.groups[name];
            let state = match group.disputes.first() {
                Some(record) => format!("disputed {:?}", fresh.log.get(*record).unwrap().body.action),
                None => if group.current.is_none() { "exposed" } else { "sound" }.to_owned(),
            };
            seen.extend([state, format!("{action:?}")]);
            seen.extend(fresh.verdicts.contains(&Verdict::Void).then(|| "void".to_owned()));
        }
        let records = world.records.clone();
        (0..people.len()).for_each(|actor| world.fetch(actor, &records, seed));
        world.actors.iter().for_each(|actor| world.assert_safe(&actor.ledger, seed));
    }
    let wanted = ["sound", "exposed", "void", "disputed Remove", "disputed CreateGroup", "Update", "Demote"];
    assert!(wanted.iter().all(|state| seen.contains(*state)), "the histories were too tame: {seen:?}");
}

#[test]
fn the_last_admins_cannot_resign_at_the_same_time() {
    use Action::*;
    let people: Vec<Identity> =
        [KeyKind::OpenPgp, KeyKind::Ssh, KeyKind::Age].into_iter().map(samples::identity).collect();
    for deeds in [[Demote, Demote], [Demote, Remove], [Remove, Remove]] {
        let mut world = World::new(&people);
        assert!((1..3).all(|newcomer| world.act(0, Add, DEFAULT_GROUP, newcomer)));
        // Twice, since the second pair follows one that is void.
        for _ in 0..2 {
            let records = world.records.clone();
            (0..2).for_each(|actor| world.fetch(actor, &records, 0));
            assert!((0..2).all(|actor| world.act(actor, deeds[actor], DEFAULT_GROUP, actor)));
            let ledger = world.fresh_clone(&world.records);
            assert_eq!(ledger.groups[DEFAULT_GROUP].admins.len(), 2);
            assert!(!ledger.verdicts.contains(&Verdict::Disputed));
            assert!(ledger.why_void(world.records.last().unwrap()).contains("without an admin"));
        }
        let records = world.records.clone();
        world.fetch(0, &records, 0);
        assert!(world.act(0, Demote, DEFAULT_GROUP, 0));
        assert_eq!(world.fresh_clone(&world.records).groups[DEFAULT_GROUP].admins, [people[1].id()].into());
    }
}
