"""Memory is planned within a container's or a job's limit."""

import numpy as np
import pytest

import napari_tv as tv
from napari_tv.models import memory

IMAGE = np.broadcast_to(np.uint8(1), (12_000, 12_000))  # whose result takes 0.6 GB


@pytest.mark.parametrize(
    ("line", "folder", "names"),
    [
        ("0::/jobs/7/step", "jobs/7", ("memory.max", "memory.current")),
        ("4:memory:/docker/unseen", "memory", ("memory.limit_in_bytes", "memory.usage_in_bytes")),
    ],
)
def test_a_control_group_s_limit_counts_but_its_cached_files_do_not(
    tmp_path, monkeypatch, line, folder, names
):
    (group := tmp_path / folder).mkdir(parents=True)
    for name, text in zip(
        (*names, "memory.stat"), ("500000000", "450000000", "inactive_file 250000000"), strict=True
    ):
        (group / name).write_text(text + "\n")
    (tmp_path / "own").write_text(f"9:cpu:/\n{line}\n")
    monkeypatch.setattr(memory, "_OWN_GROUPS", tmp_path / "own")
    monkeypatch.setattr(memory, "_GROUPS", tmp_path)
    with pytest.raises(ValueError, match=r"0\.3 GB are free"):
        tv.denoise(IMAGE, tv.ROF(weight=1))


@pytest.mark.parametrize("limits", [{"MEM_PER_NODE": 400}, {"MEM_PER_CPU": 100, "CPUS_ON_NODE": 4}])
def test_a_slurm_job_s_limit_counts(monkeypatch, limits):
    for name, value in limits.items():
        monkeypatch.setenv(f"SLURM_{name}", str(value))
    with pytest.raises(ValueError, match="too large"):
        tv.denoise(IMAGE, tv.ROF(weight=1))
