//! The cores that the process may use. The standard library's count aborts if an allocation fails.

use super::file::read_start;
use std::sync::LazyLock;

/// By the affinity mask and the cgroup's quota, where the system has those.
pub fn available() -> usize {
    static CORES: LazyLock<usize> = LazyLock::new(|| allowed().min(quota(b"").unwrap_or(usize::MAX)).max(1));
    *CORES
}

/// By the affinity mask alone.
pub fn allowed() -> usize {
    #[cfg(target_os = "linux")]
    {
        let mut mask = [0u64; 128];
        // SAFETY: the size is that of the mask.
        if unsafe { libc::sched_getaffinity(0, size_of_val(&mask), mask.as_mut_ptr().cast()) } == 0 {
            return mask.iter().map(|word| word.count_ones() as usize).sum();
        }
    }
    // SAFETY: has no preconditions.
    usize::try_from(unsafe { libc::sysconf(libc::_SC_NPROCESSORS_ONLN) }).unwrap_or(1)
}

/// The least quota of the process's cgroup and those above it, in whole cores, under version 1 or 2.
fn quota(root: &[u8]) -> Option<usize> {
    let mut list = [0; 2048];
    let groups = read_start(&[root, b"/proc/self/cgroup"], &mut list)?
        .lines()
        .filter_map(|line| line.split_once(':')?.1.split_once(':'));
    let limiting = groups.filter(|(controllers, _)| controllers.split(',').any(|name| ["", "cpu"].contains(&name)));
    let folders = limiting.flat_map(|(controllers, path)| {
        std::iter::successors(Some(path), |path| Some(path.rsplit_once('/')?.0))
            .map(move |path| (controllers.is_empty(), path))
    });
    let cores = folders.filter_map(|(unified, path)| {
        let number = |name: &[u8], word: usize| {
            let parts = [root, if unified { b"/sys/fs/cgroup" } else { b"/sys/fs/cgroup/cpu" }, path.as_bytes(), name];
            read_start(&parts, &mut [0; 64])?.split_whitespace().nth(word)?.parse::<usize>().ok()
        };
        if unified {
            number(b"/cpu.max", 0)?.checked_div(number(b"/cpu.max", 1)?)
        } else {
            number(b"/cpu.cfs_quota_us", 0)?.checked_div(number(b"/cpu.cfs_period_us", 0)?)
        }
    });
    cores.min()
}

#[cfg(test)]
mod tests {
    use std::os::unix::ffi::OsStrExt;

    fn quota(files: &[(&str, &str)]) -> Option<usize> {
        let root = tempfile::tempdir().unwrap();
        for (name, text) in files {
            std::fs::create_dir_all(root.path().join(name).parent().unwrap()).unwrap();
            std::fs::write(root.path().join(name), text).unwrap();
        }
        super::quota(root.path().as_os_str().as_bytes())
    }

    #[test]
    fn the_least_quota_on_the_way_to_the_root_counts() {
        let (own, unlimited) = (("proc/self/cgroup", "0::/a/b\n"), ("sys/fs/cgroup/a/b/cpu.max", "max 100000\n"));
        assert_eq!(quota(&[own, unlimited]), None);
        let above = [("sys/fs/cgroup/a/cpu.max", "250000 100000\n"), ("sys/fs/cgroup/cpu.max", "800000 100000\n")];
        assert_eq!(quota(&[own, unlimited, above[0], above[1]]), Some(2));
        let (own, period) = (
            ("proc/self/cgroup", "4:cpuset:/\n3:cpu,cpuacct:/box\n"),
            ("sys/fs/cgroup/cpu/cpu.cfs_period_us", "100000\n"),
        );
        assert_eq!(quota(&[own, period, ("sys/fs/cgroup/cpu/cpu.cfs_quota_us", "300000\n")]), Some(3));
        assert_eq!(quota(&[own, period, ("sys/fs/cgroup/cpu/cpu.cfs_quota_us", "-1\n")]), None);
    }
}
