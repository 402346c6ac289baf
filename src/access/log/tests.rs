//! Random team histories, played by clones that hear of each other's records late.
//!
//! Who holds a key is found out here by decrypting, not by asking the code under test.

use std::collections::{BTreeMap, BTreeSet, HashMap};

use super::*;
use crate::{
    access::GroupKeys,
    blob::{GroupKey, KeyId},
    git::attributes::DEFAULT_GROUP as GROUP,
    identity::{self, Identity, Keychain, Source, Version, cert, passphrase::Passphrases, wrap},
};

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

fn learn(ledger: &mut Ledger, mut records: Vec<Record>) {
    records.retain(|record| ledger.log.get(record.id).is_none());
    assert_eq!(ledger.log.extend(records, |_| true), []);
    ledger.judge();
}

impl World {
    fn new(people: &[Identity]) -> Self {
        let keychain = Keychain::new(None, Passphrases::new(None).unwrap());
        let (founder, key) = (&people[0], GroupKey::generate().unwrap());
        let mut draft = Draft::new(Action::Init, GROUP, founder, Vec::new());
        draft.member(&founder.cert, None).unwrap();
        draft.new_key(&key, &[]).unwrap();
        let root = draft.sign(&keychain).unwrap();
        let actor = |me: &Identity| {
            let mut ledger = Ledger::new(Log::new(root.id), Vec::new());
            learn(&mut ledger, vec![root.clone()]);
            Actor { me: me.clone(), ledger, keys: GroupKeys::default() }
        };
        let mut actors: Vec<Actor> = people.iter().map(actor).collect();
        actors[0].keys.add(key);
        Self { keychain, actors, records: vec![root] }
    }

    /// `author` does what their own, perhaps stale, clone allows.
    fn act(&mut self, author: usize, action: Action, target: usize) {
        let (actor, target) = (&self.actors[author], &self.actors[target].me);
        let group = &actor.ledger.groups[GROUP];
        let target_is_member = group.members.contains_key(&target.fingerprint());
        if !group.members.contains_key(&actor.me.fingerprint())
            || !group.disputes.is_empty()
            || action != Action::Rotate && target_is_member == (action == Action::Add)
        {
            return;
        }
        let mut draft = Draft::new(action, GROUP, &actor.me, actor.ledger.heads());
        let wrap = |draft: &mut Draft, key: &GroupKey, person: &Identity| {
            draft.wrap(key, &person.fingerprint(), &cert::recipient(&person.cert, None).unwrap()).unwrap();
        };
        let removed = (action == Action::Remove).then(|| target.fingerprint());
        removed.iter().for_each(|person| draft.remove(person));
        let key =
            (action != Action::Add && removed != Some(actor.me.fingerprint())).then(|| GroupKey::generate().unwrap());
        if let Some(key) = &key {
            draft.new_key(key, &actor.ledger.logged(GROUP, &actor.keys).cloned().collect::<Vec<_>>()).unwrap();
            let stays = |person: &String| group.members.contains_key(person) && Some(person) != removed.as_ref();
            self.actors
                .iter()
                .filter(|other| stays(&other.me.fingerprint()))
                .for_each(|other| wrap(&mut draft, key, &other.me));
        } else if action == Action::Add {
            draft.member(&target.cert, None).unwrap();
            actor.ledger.uncarried_keys(GROUP, &actor.keys).into_iter().for_each(|key| wrap(&mut draft, key, target));
        }
        let record = draft.sign(&self.keychain).unwrap();

        let actor = &mut self.actors[author];
        assert_eq!(actor.ledger.log.extend(vec![record.clone()], |_| false), []);
        actor.ledger.judge();
        key.into_iter().for_each(|key| actor.keys.add(key));
        for actor in &mut self.actors {
            for wrapped in record.body.wraps.iter().filter(|wrapped| wrapped.member == actor.me.fingerprint()) {
                let secret = wrap::unwrap(&self.keychain, &actor.me, wrapped.message.as_bytes()).unwrap();
                actor.keys.add(GroupKey::from_hex(&secret[..64]).unwrap());
            }
        }
        self.records.push(record);
        let everything = self.fresh_clone(self.records.clone());
        self.actors.iter_mut().for_each(|actor| everything.open_carried(GROUP, &mut actor.keys));
    }

    fn fresh_clone(&self, records: Vec<Record>) -> Ledger {
        let mut ledger = Ledger::new(Log::new(self.records[0].id), Vec::new());
        learn(&mut ledger, records);
        ledger
    }

    fn holders(&self, key: KeyId) -> BTreeSet<String> {
        self.actors.iter().filter(|actor| actor.keys.get(key).is_some()).map(|actor| actor.me.fingerprint()).collect()
    }

    /// For a ledger that has every record.
    fn assert_safe(&self, ledger: &Ledger, seed: u64) {
        let group = &ledger.groups[GROUP];
        let members: BTreeSet<String> = group.members.keys().cloned().collect();
        assert!(group.current.is_none_or(|key| self.holders(key).is_subset(&members)), "seed {seed}");
        // A removal that counts holds until a record that follows it adds the person again.
        for (at, (removal, _)) in ledger.judged().enumerate().filter(|(_, (_, verdict))| *verdict == Verdict::Valid) {
            for person in removal.body.removes.iter().filter(|person| members.contains(*person)) {
                assert!(ledger.log.grants(GROUP, person).any(|grant| ledger.log.follows(grant, at)), "seed {seed}");
            }
        }
    }
}

fn outcome(ledger: &Ledger) -> (HashMap<RecordId, Verdict>, BTreeMap<String, String>, Option<KeyId>) {
    let group = &ledger.groups[GROUP];
    (ledger.judged().map(|(record, verdict)| (record.id, verdict)).collect(), group.members.clone(), group.current)
}

#[test]
fn no_history_makes_a_key_current_that_an_outsider_can_open() {
    let person = |n: usize| Identity {
        cert: identity::generate(&n.to_string(), Version::V4, None).unwrap(),
        source: Source::Home,
    };
    let people: Vec<Identity> = (0..6).map(person).collect();
    let mut seen: HashMap<&str, usize> = HashMap::new();
    for seed in 0..std::env::var("GIT_SEAL_TEST_SEEDS").map_or(40, |seeds| seeds.parse().unwrap()) {
        let mut random = fastrand::Rng::with_seed(seed);
        let mut world = World::new(&people);
        (1..4).for_each(|newcomer| world.act(0, Action::Add, newcomer));
        for step in 0..36 {
            let (actor, other) = (random.usize(..people.len()), random.usize(..people.len()));
            if step < 6 || random.bool() {
                let (actor, other) = if step < 6 { (step, 0) } else { (actor, other) };
                let theirs = world.actors[other].ledger.log.records.clone();
                learn(&mut world.actors[actor].ledger, theirs);
                continue;
            }
            world.act(actor, [Action::Add, Action::Add, Action::Remove, Action::Rotate][random.usize(..4)], other);

            let mut shuffled = world.records.clone();
            random.shuffle(&mut shuffled);
            let fresh = world.fresh_clone(shuffled);
            world.assert_safe(&fresh, seed);
            assert!(
                outcome(&fresh) == outcome(&world.fresh_clone(world.records.clone())),
                "order matters with seed {seed}"
            );
            let group = &fresh.groups[GROUP];
            let state = if !group.disputes.is_empty() {
                "disputed"
            } else if group.current.is_none() {
                "exposed"
            } else {
                "sound"
            };
            *seen.entry(state).or_default() += 1;
            *seen.entry("void").or_default() += usize::from(fresh.verdicts.contains(&Verdict::Void));
        }
        let records = world.records.clone();
        world.actors.iter_mut().for_each(|actor| learn(&mut actor.ledger, records.clone()));
        world.actors.iter().for_each(|actor| world.assert_safe(&actor.ledger, seed));
    }
    assert!(seen.len() == 4 && seen.values().all(|&count| count > 0), "the histories were too tame: {seen:?}");
}
