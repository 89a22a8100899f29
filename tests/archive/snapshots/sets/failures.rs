//! Fails each request of a job in turn, and has other writers come between any two.

use std::collections::BTreeMap;
use std::io::ErrorKind;
use std::sync::{Arc, Barrier, Mutex};

use holzar::{Error, Location};

use super::shelf::{Fate, Shelf};
use super::{Client, Tree};
use crate::sandbox::noise;

/// A job, and the set that it starts from.
struct Scene {
    client: Client,
    shelf: Shelf,
    job: Job,
    before: BTreeMap<u64, Tree>,
    after: BTreeMap<u64, Tree>,
}

#[derive(Clone, Copy, Debug, PartialEq)]
enum Job {
    Create,
    Add,
    Prune,
    Delete,
}

const JOBS: [Job; 4] = [Job::Create, Job::Add, Job::Prune, Job::Delete];

impl Scene {
    fn new(job: Job) -> Self {
        let mut client = Client::new(job == Job::Create);
        let (shelf, mut before) = (Shelf::default(), BTreeMap::new());
        client.volume_size = Some(64 << 10);
        client.write("stays", noise(9, 1000));
        for seed in 0..2 * u64::from(job != Job::Create) {
            client.write("changes", noise(seed, 8000));
            before.insert(client.add(&shelf.location()).unwrap(), client.tree.clone());
        }
        // An add fills two volumes.
        client.write("new", noise(5, if job == Job::Add { 46_000 } else { 8000 }));
        let mut after = before.clone();
        match job {
            Job::Create | Job::Add => {
                drop(after.insert(before.len() as u64 + 1, client.tree.clone()))
            }
            Job::Prune => drop(after.remove(&1)),
            Job::Delete => after
                .values_mut()
                .for_each(|it| drop(it.remove("t/changes"))),
        }
        Self {
            client,
            shelf,
            job,
            before,
            after,
        }
    }

    fn run(&self, location: &Location) -> holzar::Result<()> {
        match self.job {
            Job::Create | Job::Add => self.client.add(location).map(drop),
            Job::Prune => self.client.prune(location, |it| it.keep_last = Some(1)),
            Job::Delete => {
                (self.client).prune(location, |it| it.delete = vec![b"t/changes".into()])
            }
        }
    }

    fn requests(&self) -> usize {
        let (location, log) = Shelf::of(self.shelf.objects()).line(|_| Fate::Done).open();
        self.run(&location).unwrap();
        log.take().len()
    }

    fn restore(&self, shelf: &Shelf) -> BTreeMap<u64, Tree> {
        match shelf
            .objects()
            .keys()
            .any(|name| name.starts_with("commit-"))
        {
            true => self.client.restore(&shelf.location()),
            false => BTreeMap::new(),
        }
    }
}

#[test]
fn a_passing_failure_of_any_request_changes_nothing() {
    for scene in JOBS.map(Scene::new) {
        for (at, has_effect) in (0..scene.requests()).flat_map(|at| [(at, false), (at, true)]) {
            let shelf = Shelf::of(scene.shelf.objects());
            let line = shelf.line(move |index| match (index == at, has_effect) {
                (false, _) => Fate::Done,
                (true, false) => Fate::Refused(ErrorKind::TimedOut),
                (true, true) => Fate::Unanswered(ErrorKind::ConnectionReset),
            });
            let what = format!("{:?} at {at}, {has_effect}", scene.job);
            scene.run(&line.open().0).expect(&what);
            assert!(scene.restore(&shelf) == scene.after, "{what}");
            assert!(
                !shelf.objects().keys().any(|it| it.starts_with("lock-")),
                "{what}"
            );
        }
    }
}

#[test]
fn a_kill_or_a_refusal_at_any_request_loses_no_snapshot() {
    const DENIED: ErrorKind = ErrorKind::PermissionDenied;
    for scene in JOBS.map(Scene::new) {
        let cases = (0..scene.requests()).flat_map(|at| (0..3).map(move |kind| (at, kind)));
        for (at, kind) in cases {
            let shelf = Shelf::of(scene.shelf.objects());
            // After a kill nothing more gets through. After a refusal the job can tidy up.
            let line = shelf.line(move |index| match (index.cmp(&at), kind) {
                (std::cmp::Ordering::Equal, 0 | 1) => Fate::Unanswered(DENIED),
                (std::cmp::Ordering::Equal, _) | (std::cmp::Ordering::Greater, 0) => {
                    Fate::Refused(DENIED)
                }
                _ => Fate::Done,
            });
            let what = format!("{:?} at {at}, {kind}", scene.job);
            let (result, mut found) = (scene.run(&line.open().0), scene.restore(&shelf));
            assert!(
                found == scene.after || result.is_err() && found == scene.before,
                "{what}"
            );
            assert!(!matches!(result, Err(Error::Damaged(_))), "{what}");
            if kind > 0 {
                continue;
            }
            if shelf.objects().contains_key("latest.holz") {
                assert!(scene.client.restore(&shelf.served().0) == found, "{what}");
            }
            let location = shelf.location();
            if shelf.objects().keys().any(|it| it.starts_with("lock-")) {
                assert!(
                    matches!(scene.client.add(&location), Err(Error::Locked(_))),
                    "{what}"
                );
                assert_eq!(holzar::unlock(&location).unwrap().len(), 1);
            }
            found.insert(
                scene.client.add(&location).unwrap(),
                scene.client.tree.clone(),
            );
            scene.client.prune(&location, |_| {}).unwrap();
            assert!(scene.restore(&shelf) == found, "{what}");
            let unique = found.values().flat_map(Tree::values);
            let unique = std::collections::BTreeSet::from_iter(unique);
            let needed = unique.iter().map(|it| it.len() as u64).sum::<u64>();
            let volumes = shelf
                .objects()
                .into_iter()
                .filter(|it| it.0.starts_with("volume-"));
            let stored: u64 = volumes.map(|it| it.1.len() as u64).sum();
            assert!(stored < needed + 6000, "{what}");
        }
    }
}

#[test]
fn a_writer_that_sleeps_through_other_jobs_harms_nothing() {
    for scene in JOBS.map(Scene::new) {
        let mut other = Client::new(scene.client.is_encrypted);
        other.write("theirs", noise(6, 500));
        let other = Arc::new(other);
        for (at, prunes) in (0..scene.requests()).flat_map(|at| [(at, false), (at, true)]) {
            let (shelf, theirs) = (Shelf::of(scene.shelf.objects()), Arc::new(Mutex::new(None)));
            let (location, client, noted) = (shelf.location(), other.clone(), theirs.clone());
            let line = shelf.line(move |index| {
                if index == at {
                    let _ = holzar::unlock(&location);
                    client.add(&location).unwrap();
                    let number = client.add(&location).unwrap();
                    if prunes {
                        let keep = |it: &mut holzar::PruneOptions| {
                            (it.keep_last, it.max_unused) = (Some(1), Some(0.0))
                        };
                        client.prune(&location, keep).unwrap();
                    }
                    *noted.lock().unwrap() = Some((number, client.restore(&location)));
                }
                Fate::Done
            });
            let what = format!("{:?} at {at}, {prunes}", scene.job);
            let result = scene.run(&line.open().0);
            let (number, left) = theirs.lock().unwrap().take().expect(&what);
            let found = scene.restore(&shelf);
            assert!(found[&number] == other.tree, "{what}");
            let served = scene.client.open(&shelf.served().0).unwrap();
            assert_eq!(
                Some(&served.snapshot_number()),
                found.keys().last(),
                "{what}"
            );
            // A job that had seen nothing before it slept simply comes after the others.
            let is_later = result.is_ok() && found != left;
            assert!(found == left || is_later, "{what}");
            if result.is_ok() && !prunes && matches!(scene.job, Job::Create | Job::Add) {
                assert!(
                    found.values().any(|tree| *tree == scene.client.tree),
                    "{what}"
                );
            }
            // An add that was not yet there when the prune looked must not pass for done.
            if result.is_ok() && !is_later && scene.job == Job::Add {
                assert_eq!(number, scene.before.len() as u64 + 3, "{what}");
            }
        }
    }
}

#[test]
fn of_two_writers_that_start_together_one_is_refused() {
    for round in 0..3 {
        let (mine, theirs) = (Scene::new(Job::Add), Scene::new(Job::Add));
        let (shelf, barrier) = (Shelf::of(mine.shelf.objects()), Arc::new(Barrier::new(2)));
        // Each has listed the folder before either has a lock, or a few requests more are in step.
        let run = |scene: &Scene| {
            let barrier = barrier.clone();
            let line = shelf.line(move |index| {
                if index <= 1 + round % 3 {
                    barrier.wait();
                }
                Fate::Done
            });
            scene.run(&line.open().0)
        };
        let results = std::thread::scope(|scope| {
            let second = scope.spawn(|| run(&theirs));
            [run(&mine), second.join().unwrap()]
        });
        let refused =
            |it: &&holzar::Result<()>| matches!(it, Err(Error::Locked(_) | Error::Overtaken(_)));
        assert!(results.iter().filter(refused).count() == 1, "{results:?}");
        assert!(results.iter().any(Result::is_ok) && mine.restore(&shelf) == mine.after);
    }
}

#[test]
fn a_server_that_replaces_what_is_there_is_refused() {
    let (scene, shelf) = (Scene::new(Job::Create), Shelf::default());
    let mut line = shelf.line(|_| Fate::Done);
    line.overwrites = true;
    let error = scene.run(&line.open().0).unwrap_err();
    assert!(error.to_string().contains("If-None-Match") && shelf.objects().is_empty());
}

#[test]
fn a_reader_that_a_prune_overtakes_opens_the_new_state() {
    let scene = Arc::new(Scene::new(Job::Prune));
    for at in 0..5 {
        let shelf = Shelf::of(scene.shelf.objects());
        let (location, pruner) = (shelf.location(), scene.clone());
        let line = shelf.line(move |index| {
            if index == at {
                let keep = |it: &mut holzar::PruneOptions| {
                    (it.keep_last, it.max_unused) = (Some(1), Some(0.0))
                };
                pruner.client.prune(&location, keep).unwrap();
            }
            Fate::Done
        });
        let archive = scene.client.open(&line.open().0).unwrap();
        assert!(
            archive.warnings().is_empty(),
            "{at}: {:?}",
            archive.warnings()
        );
        assert_eq!(archive.entries().len(), 3);
    }
}
