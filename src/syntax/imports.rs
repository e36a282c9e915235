//! Which file an import names. With no `sys.path` to go by, we look where Python projects put things.

use super::Project;
use crate::diagnostic::FileId;
use std::path::{Path, PathBuf};

impl Project {
    /// The module that `importer` names with `level` leading dots and then `dotted`. A namespace
    /// package has no file, though the modules in it do.
    pub fn import(&self, importer: FileId, level: u32, dotted: &str) -> Option<FileId> {
        let folder = self.location(importer).parent()?;
        let relative: PathBuf = dotted.split('.').collect();
        let within = |folder: &Path| {
            let base = folder.join(&relative);
            let module = || self.find(importer, &base.with_extension("py"));
            self.find(importer, &base.join("__init__.py")).or_else(|| (!dotted.is_empty()).then(module)?)
        };
        if level > 0 {
            return within(folder.ancestors().nth(level as usize - 1)?);
        }
        let first_name = dotted.split('.').next()?;
        let above_packages =
            folder.ancestors().find(|folder| self.open(&folder.join("__init__.py")).is_none());
        let above_namesake =
            folder.ancestors().filter(|folder| folder.ends_with(first_name)).filter_map(Path::parent);
        let roots = self.roots().iter().map(PathBuf::as_path);
        // A script inside a package sees its siblings. But `import queue` beside a `queue.py` in a
        // package is all but always the standard library's.
        let as_script =
            || (!STANDARD_LIBRARY.split(' ').any(|name| name == first_name)).then(|| within(folder))?;
        above_packages.into_iter().chain(roots).chain(above_namesake).find_map(within).or_else(as_script)
    }
}

const STANDARD_LIBRARY: &str = "\
    abc aifc annotationlib argparse array ast asynchat asyncio asyncore atexit audioop base64 bdb binascii \
    bisect builtins bz2 cProfile calendar cgi cgitb chunk cmath cmd code codecs codeop collections \
    colorsys compileall compression concurrent configparser contextlib contextvars copy copyreg crypt csv \
    ctypes curses dataclasses datetime dbm decimal difflib dis distutils doctest email encodings ensurepip \
    enum errno faulthandler fcntl filecmp fileinput fnmatch fractions ftplib functools gc genericpath \
    getopt getpass gettext glob graphlib grp gzip hashlib heapq hmac html http idlelib imaplib imghdr imp \
    importlib inspect io ipaddress itertools json keyword lib2to3 linecache locale logging lzma mailbox \
    mailcap marshal math mimetypes mmap modulefinder msilib msvcrt multiprocessing netrc nis nntplib nt \
    ntpath nturl2path numbers opcode operator optparse os ossaudiodev pathlib pdb pickle pickletools pipes \
    pkgutil platform plistlib poplib posix posixpath pprint profile pstats pty pwd py_compile pyclbr pydoc \
    pydoc_data pyexpat queue quopri random re readline reprlib resource rlcompleter runpy sched secrets \
    select selectors shelve shlex shutil signal site smtpd smtplib sndhdr socket socketserver spwd sqlite3 \
    sre_compile sre_constants sre_parse ssl stat statistics string stringprep struct subprocess sunau \
    symtable sys sysconfig syslog tabnanny tarfile telnetlib tempfile termios textwrap threading time \
    timeit tkinter token tokenize tomllib trace traceback tracemalloc tty turtle turtledemo types typing \
    unicodedata unittest urllib uu uuid venv warnings wave weakref webbrowser winreg winsound wsgiref \
    xdrlib xml xmlrpc zipapp zipfile zipimport zlib zoneinfo";
