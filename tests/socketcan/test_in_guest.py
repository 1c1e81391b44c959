"""Runs the tests of SocketCAN on a real kernel under QEMU, where this computer cannot run them itself.

The guest has no network device. It sees this computer's files read-only, and so runs the same Python.
"""

import compileall
import lzma
import os
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

HERE = Path(__file__).parent
MODULES = ("virtio_pci", "9pnet_virtio", "9p", "can_raw", "vcan", "vxcan", "sch_plug")
PATH = f"{os.environ['PATH']}:/usr/sbin:/sbin"

PYTEST = "-m pytest -v -rs -p no:cacheprovider --color=no --tb=short --disable-warnings --durations=5"
# With -icount the guest's clock counts instructions, so a busy computer makes it slower but never late.
QEMU = (
    "qemu-system-x86_64 -accel tcg -icount shift=0 -cpu Nehalem -m 1024 -nic none -nodefaults "
    "-display none -no-reboot "
    "-virtfs local,path=/,mount_tag=host,security_model=none,readonly=on,multidevs=remap"
)
INIT = """#!/busybox sh
for module in /modules/*; do /busybox insmod $module; done
/busybox mount -t 9p -o trans=virtio,version=9p2000.L,ro,cache=loose,msize=512000 host /host
/busybox mount -t proc proc /host/proc
/busybox mount -t sysfs sysfs /host/sys
/busybox mount -t devtmpfs dev /host/dev
/busybox mkdir /host/dev/shm
/busybox mount -t tmpfs shm /host/dev/shm
/busybox chroot /host /bin/sh -c {command}
echo "the guest's tests ended with status $?"
/busybox poweroff -f
"""


def kernel():
    """Root folder and version of a kernel that .ci/run has unpacked, or else of an installed one."""
    for root in (Path(sys.prefix) / "kernel", Path("/")):
        for image in sorted(root.glob("boot/vmlinuz-*"), reverse=True):
            version = image.name.removeprefix("vmlinuz-")
            if os.access(image, os.R_OK) and any(root.glob(f"lib/modules/{version}/**/vxcan.ko*")):
                return root, version
    return None


def initrd(folder, root, version, command):
    (folder / "modules").mkdir(parents=True)
    (folder / "host").mkdir()
    modprobe = [shutil.which("modprobe", path=PATH), "-d", root, "-S", version, "--show-depends", "-a"]
    lines = subprocess.check_output([*modprobe, *MODULES], text=True).splitlines()
    files = dict.fromkeys(Path(line.split()[1]) for line in lines if line.startswith("insmod"))
    for number, file in enumerate(files):
        content = lzma.decompress(file.read_bytes()) if file.suffix == ".xz" else file.read_bytes()
        (folder / "modules" / f"{number:02}.ko").write_bytes(content)
    busybox = shutil.copy(shutil.which("busybox"), folder / "busybox")
    (folder / "init").write_text(INIT.format(command=shlex.quote(command)))
    (folder / "init").chmod(0o755)
    names = "\n".join(str(path.relative_to(folder)) for path in sorted(folder.rglob("*")))
    return subprocess.check_output([busybox, "cpio", "-o", "-H", "newc"], input=names.encode(), cwd=folder)


@pytest.mark.system
def test_socketcan_on_a_real_kernel(host_has_socketcan, tmp_path):
    if host_has_socketcan:
        pytest.skip("this computer runs the tests of SocketCAN itself")
    programs = ("qemu-system-x86_64", "busybox", "modprobe", "ip", "tc")
    missing = [program for program in programs if not shutil.which(program, path=PATH)]
    if missing or not kernel():
        reason = f"SocketCAN cannot be tested without {missing or 'a kernel'}: .ci/run fetches all of it"
        (pytest.fail if os.environ.get("CI") == "true" else pytest.skip)(reason)

    # The guest is slow, and cannot keep what it compiles.
    for package in ("rig", "drivers", "hil_sim", "controllers", "identification"):
        compileall.compile_dir(HERE.parents[1] / package, quiet=1)
    root, version = kernel()
    environment = {"PATH": PATH, "TMPDIR": "/dev/shm", "HOME": "/dev/shm", "LANG": "C.UTF-8"}
    environment |= {"PYTEST_DISABLE_PLUGIN_AUTOLOAD": "1", "OPENBLAS_NUM_THREADS": "1"}
    command = ["env", *(f"{name}={value}" for name, value in environment.items()), sys.executable]
    command += [*PYTEST.split(), "--confcutdir", str(HERE), str(HERE / "test_socketcan.py")]
    (tmp_path / "initrd").write_bytes(initrd(tmp_path / "files", root, version, shlex.join(command)))
    boot = ["-kernel", root / "boot" / f"vmlinuz-{version}", "-initrd", tmp_path / "initrd"]
    boot += ["-append", "console=ttyS0 quiet panic=-1 mitigations=off cryptomgr.notests"]
    boot += ["-serial", f"file:{tmp_path / 'console'}"]
    try:
        subprocess.run([*QEMU.split(), *boot], stdin=subprocess.DEVNULL, timeout=850, check=True)
    finally:
        console = (tmp_path / "console").read_text(errors="replace")
        print(console)
    assert "the guest's tests ended with status 0" in console
    assert "skipped" not in console
