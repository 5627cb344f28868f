import pytest

from quorumsync.core import machine

VERSION_1 = {"cpu/{}cpu.cfs_quota_us": 150000, "cpu/{}cpu.cfs_period_us": 100000}
VERSION_1 |= {"memory/{}memory.limit_in_bytes": 10**6}
VERSION_2 = {"{}cpu.max": "150000 100000", "{}memory.max": 10**6}


@pytest.fixture
def limit(monkeypatch, tmp_path):
    monkeypatch.setattr("os.sched_getaffinity", lambda pid: {0, 2, 4, 6}, raising=False)
    monkeypatch.setattr(machine, "CGROUPS", tmp_path)
    monkeypatch.setattr(machine, "MEMBERSHIP", tmp_path / "ours")
    (tmp_path / "ours").write_text("4:memory:/job/step\n3:cpu,cpuacct:/job/step\n0::/job/step\n")

    def write(files, group=""):
        for name, value in files.items():
            (path := tmp_path / name.format(group)).parent.mkdir(parents=True, exist_ok=True)
            path.write_text(f"{value}\n")

    return write


@pytest.mark.parametrize("files", [VERSION_1, VERSION_2])
@pytest.mark.parametrize("group", ["", "job/", "job/step/"])
def test_the_limits_of_our_cgroup_and_of_those_above_it_are_read(limit, files, group):
    limit(files, group)
    assert (machine.usable_cpus(), machine.usable_memory()) == (2, 10**6)


def test_without_a_limit_of_ours_the_cpus_are_those_that_the_process_may_use(limit):
    limit(VERSION_1 | VERSION_2, "other/")
    limit(VERSION_1 | {"cpu/{}cpu.cfs_quota_us": -1, "memory/{}memory.limit_in_bytes": 2**63})
    limit({"cpu.max": "max 100000", "memory.max": "max"})
    assert machine.usable_cpus() == 4
    assert 10**6 < machine.usable_memory() < 2**63
