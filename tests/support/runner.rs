//! Runs the tests, and reports those that this machine cannot run as skipped.

use std::env;
use std::fmt;
use std::path::{Path, PathBuf};
use std::process::ExitCode;

use libtest_mimic::{Arguments, Trial};

/// Makes a `Vec<Test>` of functions with the same needs: `tests!(&[Need::Root] => one, two)`.
#[macro_export]
macro_rules! tests {
    ($needs:expr => $($test:ident),+ $(,)?) => {
        vec![$($crate::Test::new(module_path!(), stringify!($test), $needs, $test)),+]
    };
}

/// Something without which a test cannot run.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub enum Need {
    /// Root, with the right to make network namespaces and TUN devices.
    Root,
    /// A program or other file of a Debian package, by its full path.
    Installed(&'static str),
    /// The third-party files that `CYGNET_TEST_DATA` points to.
    TestData,
    /// The Python environment with pkilint and vici that `CYGNET_VENV` points to.
    Python,
}

/// A named test, which fails by panicking.
pub struct Test {
    pub(crate) name: String,
    pub(crate) missing: Option<Need>,
    pub(crate) body: Box<dyn FnOnce() + Send>,
}

impl Test {
    /// For a test made from a table's row; `module` is `module_path!()`. Otherwise see [`tests!`].
    pub fn new(
        module: &str,
        name: &str,
        needs: &[Need],
        body: impl FnOnce() + Send + 'static,
    ) -> Self {
        let topic = module.split_once("::").map_or(module, |(_binary, topic)| topic);
        let missing = needs.iter().copied().find(|need| !need.is_met());
        Self { name: format!("{topic}::{name}"), missing, body: Box::new(body) }
    }
}

/// Runs `tests` under libtest's command line. With `CI=true`, a skip is a failure.
pub fn run(tests: impl IntoIterator<Item = Test>) -> ExitCode {
    let mut arguments = Arguments::from_args();
    // Most of a test is spent waiting.
    arguments
        .test_threads
        .get_or_insert(2 * std::thread::available_parallelism().map_or(1, usize::from));
    let may_skip = env::var_os("CI").is_none_or(|value| value != "true");
    let (mut trials, mut skipped) = (Vec::new(), Vec::new());
    for Test { name, missing, body } in tests {
        let trial = Trial::test(name, move || match missing {
            Some(need) => Err(format!("cannot run: needs {need}").into()),
            None => {
                body();
                Ok(())
            }
        });
        let trial = trial.with_ignored_flag(missing.is_some() && may_skip);
        let selected = !arguments.list && !arguments.is_filtered_out(&trial);
        if let Some(need) = missing.filter(|_| selected && arguments.is_ignored(&trial)) {
            skipped.push(format!("skipped {}: needs {need}", trial.name()));
        }
        trials.push(trial);
    }
    let conclusion = libtest_mimic::run(&arguments, trials);
    skipped.iter().for_each(|line| eprintln!("{line}"));
    conclusion.exit_code()
}

/// A path under `CYGNET_TEST_DATA`, for a test with [`Need::TestData`].
pub fn test_data(relative: &str) -> PathBuf {
    test_data_folder().expect("this test must declare Need::TestData").join(relative)
}

/// A program of the Python environment, for a test with [`Need::Python`].
pub fn python_program(program: &str) -> PathBuf {
    PathBuf::from(env::var_os("CYGNET_VENV").unwrap_or_default()).join("bin").join(program)
}

impl Need {
    pub(crate) fn is_met(self) -> bool {
        match self {
            Self::Root => may_administer_networks(),
            Self::Installed(path) => Path::new(path).exists(),
            Self::TestData => test_data_folder().is_some(),
            Self::Python => python_program("lint_crl").exists(),
        }
    }
}

impl fmt::Display for Need {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Root => f.write_str("root, with network namespaces and /dev/net/tun"),
            Self::Installed(path) => write!(f, "{path}, which ./test.sh installs as root"),
            Self::TestData => f.write_str("CYGNET_TEST_DATA to name the folder of test data"),
            Self::Python => f.write_str("pkilint and vici for Python, which ./test.sh installs"),
        }
    }
}

fn test_data_folder() -> Option<PathBuf> {
    env::var_os("CYGNET_TEST_DATA").map(PathBuf::from).filter(|folder| folder.is_dir())
}

/// Root in a container often may not, so try it, on a thread that takes the namespace with it.
fn may_administer_networks() -> bool {
    use nix::sched::{CloneFlags, unshare};
    static ANSWER: std::sync::LazyLock<bool> = std::sync::LazyLock::new(|| {
        let attempt = std::thread::spawn(|| unshare(CloneFlags::CLONE_NEWNET).is_ok());
        attempt.join().unwrap_or(false) && Path::new("/dev/net/tun").exists()
    });
    *ANSWER
}
