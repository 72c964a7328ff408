//! Everything that goes to standard error: messages, notes, logs and progress.

use std::fmt::Display;
use std::io::{self, IsTerminal, Write};
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use indicatif::{ProgressBar, ProgressStyle};
use koopfuse_data::Note;
use tracing::{Subscriber, span};
use tracing_subscriber::filter::{EnvFilter, LevelFilter};
use tracing_subscriber::fmt::format::FmtSpan;
use tracing_subscriber::layer::{Context, Layer, SubscriberExt};
use tracing_subscriber::util::SubscriberInitExt;

/// The spinner on show, if any.
static SPINNER: Mutex<Option<ProgressBar>> = Mutex::new(None);

fn spinner() -> MutexGuard<'static, Option<ProgressBar>> {
    SPINNER.lock().unwrap_or_else(PoisonError::into_inner)
}

/// Writes a line. A closed standard error is no reason to stop.
pub(crate) fn say(message: impl Display) {
    let write = || drop(writeln!(io::stderr(), "{message}"));
    match spinner().as_ref() {
        Some(spinner) => spinner.suspend(write),
        None => write(),
    }
}

/// Shows notes, those that many files share only once.
pub(crate) fn show_notes(notes: Vec<Note>) {
    const SHOWN: usize = 12;
    let (mut groups, mut others) = (Vec::<(Note, usize)>::new(), 0);
    for note in notes {
        tracing::debug!("{note}");
        let has_room = groups.len() < SHOWN;
        match groups.iter_mut().find(|(first, _)| first.text == note.text) {
            Some((_, more)) => *more += 1,
            None if has_room => groups.push((note, 0)),
            None => others += 1,
        }
    }
    for (note, more) in groups {
        match more {
            0 => say(format_args!("note: {note}")),
            _ => say(format_args!("note: {} and {more} more: {}", note.file, note.text)),
        }
    }
    if others > 0 {
        say(format_args!("note: there are {others} more notes, which -vv shows"));
    }
}

/// Runs `work` under a spinner that names its current stage. There is none off a terminal, or among logs.
pub(crate) fn with_progress<T>(task: &'static str, work: impl FnOnce() -> T) -> T {
    if tracing::dispatcher::get_default(|dispatch| dispatch.is::<Stages>()) {
        let style = ProgressStyle::with_template("{spinner} {prefix} {msg:.dim} {elapsed:.dim}");
        let bar =
            ProgressBar::new_spinner().with_style(style.unwrap_or_else(|_| ProgressStyle::default_spinner()));
        bar.set_prefix(task);
        bar.enable_steady_tick(Duration::from_millis(120));
        *spinner() = Some(bar);
    }
    let result = work();
    end_progress();
    result
}

pub(crate) fn end_progress() {
    if let Some(spinner) = spinner().take() {
        spinner.finish_and_clear();
    }
}

/// Puts the latest span that is still open on the spinner.
#[derive(Default)]
struct Stages(Mutex<Vec<(span::Id, &'static str)>>);

impl Stages {
    fn change(&self, change: impl FnOnce(&mut Vec<(span::Id, &'static str)>)) {
        let mut open = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        change(&mut open);
        if let Some(spinner) = spinner().as_ref() {
            spinner.set_message(open.last().map_or("", |(_, name)| in_words(name)));
        }
    }
}

impl<S: Subscriber> Layer<S> for Stages {
    fn on_new_span(&self, attributes: &span::Attributes<'_>, id: &span::Id, _: Context<'_, S>) {
        self.change(|open| open.push((id.clone(), attributes.metadata().name())));
    }

    fn on_close(&self, id: span::Id, _: Context<'_, S>) {
        self.change(|open| open.retain(|(own, _)| *own != id));
    }
}

/// A stage as a user would put it. One that isn't listed goes by its span's name.
fn in_words(span: &'static str) -> &'static str {
    match span {
        "fit" | "spectra" | "compare" | "score" | "read" => "",
        "survey" | "digest" => "reading the runs",
        "compress" => "finding principal components",
        "character" | "discover" => "looking for each set's dynamics",
        "modes" => "looking for modes",
        "every row" => "refining the modes on every row",
        "register" | "tie" | "match" => "tying the sets together",
        "joint fit" => "fitting the sets together",
        "uncertainty" => "working out the error",
        "regress" => "regressing every channel",
        "judge" => "judging the candidates",
        "regression" => "regressing on the joint rows",
        other => other,
    }
}

/// An embedding program's own subscriber stays in place.
pub(crate) fn start_logging(verbose: u8) {
    let is_terminal = io::stderr().is_terminal();
    let filter = match (verbose, std::env::var("RUST_LOG").ok().filter(|filter| !filter.is_empty())) {
        (0, None) => {
            if is_terminal {
                let _ =
                    tracing_subscriber::registry().with(LevelFilter::INFO).with(Stages::default()).try_init();
            }
            return;
        }
        (0, Some(filter)) => EnvFilter::new(filter),
        (1, _) => EnvFilter::new("info"),
        (2, _) => EnvFilter::new("debug"),
        _ => EnvFilter::new("trace"),
    };
    let _ = tracing_subscriber::fmt()
        .with_env_filter(filter)
        .with_span_events(FmtSpan::CLOSE)
        .with_timer(tracing_subscriber::fmt::time::uptime())
        .with_ansi(is_terminal && std::env::var_os("NO_COLOR").is_none())
        .log_internal_errors(false)
        .with_writer(io::stderr)
        .try_init();
}
