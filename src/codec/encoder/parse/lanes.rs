//! Parses the lanes of an epoch side by side.
//!
//! Each lane sees only the text and what was committed before its epoch, so the factors do not
//! depend on how many threads there are, or on which takes which lane.

use super::lane::{LANE_LEN, Lane};
use super::links::{Linker, Links};
use super::matches::{Match, MatchFinder};
use super::optimal::Optimal;
use super::seeds::SeedFinder;
use super::sources::Sources;
use crate::codec::encoder::settings::{Effort, Settings};
use crate::codec::token::Factor;
use crate::machine::{Cpu, OutOfMemory, compiled_for, share};

/// The buffers and tables that one thread needs to parse its range of the text.
struct LaneParser {
    finder: MatchFinder,
    seeder: SeedFinder,
    parser: Optimal,
}

/// One task in a round of parallel parsing, which any thread may take.
enum EpochWork<'a> {
    /// Work that the parser's caller wants done meanwhile.
    Beside(&'a mut (dyn FnMut() + Send)),
    /// Linking each position of the next round's text to earlier ones with the same hash.
    Link(&'a mut Linker, &'a mut Links),
    Parse(&'a Lane<'a>, &'a mut Vec<Factor>),
}

/// The shortest-path parse of a text.
pub struct Lanes<'a> {
    /// The match sources and prices that all threads of a round of parsing start from.
    pub sources: Sources<'a>,
    effort: Effort,
    linker: Linker,
    /// The links to earlier positions that hash alike, for this round of parsing and for the next.
    links: [Links; 2],
    is_linked: bool,
    workers: Vec<LaneParser>,
    paths: Vec<Vec<Factor>>,
}

impl<'a> Lanes<'a> {
    /// A parser at the start of a padded text, which is suffix-sorted in parts of up to `section_len` bytes.
    pub fn new(
        text: &'a [u8],
        settings: &'a Settings,
        effort: Effort,
        section_len: usize,
    ) -> Result<Self, OutOfMemory> {
        let probes = settings.wide.probes;
        Ok(Self {
            sources: Sources::new(text, settings, section_len)?,
            effort,
            linker: Linker::new(probes, text.len())?,
            links: [
                Links::new(probes, text.len())?,
                Links::new(probes, text.len())?,
            ],
            is_linked: false,
            workers: Vec::new(),
            paths: Vec::new(),
        })
    }

    /// The most memory that a parser takes on one thread, beside the suffix sort.
    pub fn memory(settings: &Settings, len: usize, section_len: usize) -> u64 {
        Sources::memory(settings, len, section_len)
            + Linker::memory(settings.wide.probes, len)
            + Self::thread_memory(settings, len)
    }

    /// The memory that each further thread takes: its tables, and two lists with a match for each
    /// try at each position.
    pub fn thread_memory(settings: &Settings, len: usize) -> u64 {
        let tries: usize = settings.wide.probes.iter().map(|probe| probe.tries).sum();
        (2 * (tries + 2) * LANE_LEN.min(len) * size_of::<Match>() + (2 << 20)) as u64
    }

    /// Appends the matches chosen for the text ranges `lanes`, parsed on up to `threads` threads. The
    /// threads also call `beside`, and hash the positions of the `next` ranges.
    pub fn parse(
        &mut self,
        cpu: Cpu,
        [lanes, next]: [&[Lane<'a>]; 2],
        threads: usize,
        beside: &mut (dyn FnMut() + Send),
        factors: &mut Vec<Factor>,
    ) -> Result<(), OutOfMemory> {
        let (sources, text) = (&self.sources, self.sources.text);
        let link = |linker: &mut Linker, lanes: &[Lane<'_>], links: &mut Links| {
            compiled_for!(cpu, _isa => linker.link(text, lanes, links));
        };
        self.links.swap(0, 1);
        let [links, next_links] = &mut self.links;
        if !std::mem::replace(&mut self.is_linked, true) {
            link(&mut self.linker, lanes, links);
        }
        let threads = threads.clamp(1, lanes.len() + 2);
        while self.workers.len() < threads {
            self.workers.push(LaneParser {
                finder: MatchFinder::new(),
                seeder: SeedFinder::default(),
                parser: Optimal::new(self.effort, sources.settings.wide.own.len())?,
            });
        }
        self.paths
            .resize_with(self.paths.len().max(lanes.len()), Vec::new);

        let neighbours = sources
            .frozen
            .as_ref()
            .filter(|_| sources.settings.neighbours);
        let section = neighbours.map(|frozen| &frozen.section);
        let parses = lanes
            .iter()
            .zip(&mut self.paths)
            .map(|(lane, path)| EpochWork::Parse(lane, path));
        // The longest task comes first and the shortest last, so that the threads end together.
        let jobs = [EpochWork::Beside(beside)]
            .into_iter()
            .chain(parses)
            .chain([EpochWork::Link(&mut self.linker, next_links)]);
        share(
            &mut self.workers[..threads],
            jobs,
            |LaneParser {
                 finder,
                 seeder,
                 parser,
             },
             work| match work {
                EpochWork::Beside(own) => own(),
                EpochWork::Link(linker, links) => link(linker, next, links),
                EpochWork::Parse(lane, path) => {
                    let found =
                        compiled_for!(cpu, isa => finder.search(isa, text, lane, links, section));
                    let frozen = sources.frozen.as_ref();
                    let seeded =
                        compiled_for!(cpu, isa => seeder.search(isa, text, lane, frozen, found));
                    compiled_for!(cpu, isa => parser.parse(isa, sources, lane, found, seeded, path));
                }
            },
        );

        compiled_for!(cpu, isa => {
            for (lane, path) in lanes.iter().zip(&mut self.paths) {
                self.sources.commit(isa, lane, path);
                factors.extend_from_slice(path);
            }
            self.sources.end_epoch();
        });
        Ok(())
    }
}
