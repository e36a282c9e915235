//! The project's root, and the `[tool.pychoral]` table of its `pyproject.toml`.

use super::{Error, files};
use crate::diagnostic::{Code, closest};
use crate::rules::LockClass;
use crate::syntax::{Source, decode};
use crate::usage::Library;
use serde::Deserialize;
use std::path::{Path, PathBuf};
use std::time::Duration;

pub const USUAL_BASELINE: &str = "pychoral-baseline.json";

#[derive(Default, Deserialize)]
#[serde(default, deny_unknown_fields, rename_all = "kebab-case", expecting = "a table")]
pub struct Config {
    /// Absolute. The paths in the other fields start from here.
    #[serde(skip)]
    pub root: PathBuf,
    pub select: Option<Vec<crate::diagnostic::Selector>>,
    pub extend_select: Vec<crate::diagnostic::Selector>,
    pub ignore: Vec<Code>,
    pub exclude: Vec<String>,
    pub strict: bool,
    pub baseline: Option<PathBuf>,
    pub usage_dirs: Vec<PathBuf>,
    pub search_budget: Option<u64>,
    pub solver_budget: Option<u64>,
    pub timeout: Option<Seconds>,
    pub lock_classes: Vec<LockClassEntry>,
}

impl Config {
    /// The configuration that governs `paths`, or the working directory if there are none.
    pub fn discover(paths: &[PathBuf]) -> Result<Self, Error> {
        let start = common_folder(paths);
        let mut nearest_root = None;
        for folder in start.ancestors() {
            let manifest = folder.join("pyproject.toml");
            let has_manifest = manifest.is_file();
            if has_manifest && let Some(config) = Self::read(&manifest)? {
                return Ok(Self { root: folder.to_path_buf(), ..config });
            }
            let is_repository = folder.join(".git").exists();
            let has_usages =
                || files::usage_files(&folder.join("usages")).is_ok_and(|found| !found.is_empty());
            let is_marked =
                || has_manifest || is_repository || folder.join(USUAL_BASELINE).exists() || has_usages();
            if nearest_root.is_none() && is_marked() {
                nearest_root = Some(folder);
            }
            if is_repository {
                break;
            }
        }
        Ok(Self { root: nearest_root.unwrap_or(&start).to_path_buf(), ..Self::default() })
    }

    fn read(manifest: &Path) -> Result<Option<Self>, Error> {
        #[derive(Deserialize)]
        struct Manifest {
            tool: Option<Tools>,
        }
        #[derive(Deserialize)]
        struct Tools {
            pychoral: Option<Config>,
        }

        let (text, fault) = decode(files::read(manifest)?);
        let source = Source::new(files::shown(manifest), text);
        let at = |offset: u32, error: Error| error.at(&source, offset);
        if let Some(fault) = fault {
            return Err(at(fault.range.start, Error::new(fault.message).help("save it as UTF-8")));
        }
        // Faults in a file that never mentions us are other tools' business.
        if !source.text.contains("pychoral") {
            return Ok(None);
        }
        match toml::from_str::<Manifest>(&source.text) {
            Ok(manifest) => Ok(manifest.tool.and_then(|tools| tools.pychoral)),
            Err(error) => Err(at(error.span().unwrap_or_default().start as u32, reworded(error.message()))),
        }
    }
}

/// serde says "unknown field `a`, expected one of `b`, `c`".
fn reworded(message: &str) -> Error {
    let mut quoted = message.split('`').skip(1).step_by(2);
    let (true, Some(typed)) = (message.starts_with("unknown field"), quoted.next()) else {
        return Error::new(message.trim().replace("a sequence", "a list").replace("u64", "a whole number"));
    };
    let keys: Vec<&str> = quoted.collect();
    Error::new(format!("unknown key `{typed}`")).help(match closest(typed, keys.iter().copied()) {
        Some(key) => format!("did you mean `{key}`?"),
        None => format!("the keys are `{}`", keys.join("`, `")),
    })
}

fn common_folder(paths: &[PathBuf]) -> PathBuf {
    let folders = paths.iter().map(|path| {
        let mut folder = files::absolute(path);
        if !folder.is_dir() {
            folder.pop();
        }
        folder
    });
    let shared =
        |a: PathBuf, b: PathBuf| a.iter().zip(&b).take_while(|(a, b)| a == b).map(|(a, _)| a).collect();
    folders.reduce(shared).unwrap_or_else(|| files::absolute(Path::new(".")))
}

#[derive(Clone, Copy, Deserialize)]
#[serde(try_from = "f64")]
pub struct Seconds(pub Duration);

impl TryFrom<f64> for Seconds {
    type Error = &'static str;

    fn try_from(seconds: f64) -> Result<Self, Self::Error> {
        // A year is as good as for ever, and cannot overflow a deadline.
        const YEAR: f64 = 365.0 * 24.0 * 3600.0;
        let duration = (seconds > 0.0).then(|| Self(Duration::from_secs_f64(seconds.min(YEAR))));
        duration.ok_or("expected a positive number of seconds")
    }
}

impl std::str::FromStr for Seconds {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        text.parse().unwrap_or(f64::NAN).try_into()
    }
}

/// A lock class as the user writes it. What is left out is as in `threading.Lock`.
#[derive(Clone, Deserialize)]
#[serde(deny_unknown_fields, expecting = "a table with a `name`")]
pub struct LockClassEntry {
    name: String,
    acquire: Option<Vec<String>>,
    release: Option<Vec<String>>,
    usage: Option<String>,
}

impl std::str::FromStr for LockClassEntry {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        let mut parts = text.splitn(4, ':').map(|part| Some(part).filter(|part| !part.is_empty()));
        let mut next = || parts.next().flatten();
        let methods = |list: &str| list.split(',').map(|method| method.trim().to_owned()).collect();
        Ok(Self {
            name: next().ok_or("expected the qualified name of a class")?.to_owned(),
            acquire: next().map(methods),
            release: next().map(methods),
            usage: next().map(str::to_owned),
        })
    }
}

impl LockClassEntry {
    pub fn resolve(&self, library: &Library) -> Result<LockClass, Error> {
        let class = LockClass {
            name: self.name.clone(),
            acquire: self.acquire.clone().unwrap_or_else(|| vec!["acquire".into()]),
            release: self.release.clone().unwrap_or_else(|| vec!["release".into()]),
            usage: self.usage.clone().unwrap_or_else(|| "lock".into()),
        };
        let refused = |why: &str| Error::new(format!("lock class `{}`: {why}", class.name));
        let is_name = |name: &str| !name.is_empty() && name.chars().all(unicode_ident::is_xid_continue);
        if !class.name.contains('.') || !class.name.split('.').all(is_name) {
            return Err(
                refused("this is not a qualified name").help("name its module too: `shop.sync.Latch`")
            );
        }
        if let Some(method) = class.acquire.iter().chain(&class.release).find(|method| !is_name(method)) {
            return Err(refused(&format!("`{method}` is not the name of a method")));
        }
        if let Some(method) = class.acquire.iter().find(|method| class.release.contains(method)) {
            return Err(refused(&format!("`{method}` cannot both acquire and release")));
        }
        match library.parse(&class.usage) {
            Ok(_) => Ok(class),
            Err(error) => {
                let refusal = refused(&format!("in the usage `{}`, {error}", class.usage));
                Err(error.help.into_iter().fold(refusal, Error::help))
            }
        }
    }
}
