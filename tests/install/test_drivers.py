"""The package as pip lays it out, on stand-ins for the drivers and GPUs that people have."""

import os
import shutil
import subprocess
import sys
import sysconfig
import tempfile
import unittest
from pathlib import Path

from running import SOURCE, ScratchTest

BUILD = Path(os.environ["STIFFSWEEP_BUILD"])
TOOLKIT = Path(os.environ["STIFFSWEEP_CUDA_LIBRARIES"])
NVRTC_12 = Path(sysconfig.get_path("platlib")) / "nvidia/cuda_nvrtc"
HAS_NVRTC_13 = (TOOLKIT / "libnvrtc.so.13").exists()
SWEEP = ["run", SOURCE / "examples/robertson.ode", "--vary", "k1=log:0.01:1:70", "--check", "0"]
LARGE = ["run", SOURCE / "examples/robertson.ode", "--vary", "k1=log:0.01:1:100000", "--t-end", "0"]


@unittest.skipUnless(HAS_NVRTC_13, "needs the CUDA toolkit 13, beside PyPI's NVRTC 12")
class Drivers(ScratchTest):
    @classmethod
    def setUpClass(cls):
        scratch = tempfile.TemporaryDirectory()
        cls.addClassCleanup(scratch.cleanup)
        cls.packages = Path(scratch.name).resolve() / "site packages"
        shutil.copytree(BUILD / "python/stiffsweep", cls.packages / "stiffsweep")
        install = ["--install", BUILD, "--component", "wheel", "--prefix", cls.packages]
        subprocess.run([os.environ["CMAKE_COMMAND"], *install], check=True)

    def command(self, arguments, driver, gpu=80, roots=None, fails=False, **settings):
        """Without `roots`, it looks for NVRTC and cuBLAS wherever it does for a user."""
        environment = {f"STANDIN_{name.upper()}": value for name, value in settings.items()}
        if roots is not None:
            environment["STIFFSWEEP_CUDA_PATH"] = ":".join(map(str, roots))
        return self.call(
            *[sys.executable, "-m", "stiffsweep", *arguments, "-o", "out.csv"],
            fails=fails,
            PYTHONPATH=self.packages,
            LD_LIBRARY_PATH=BUILD / "standin",
            STIFFSWEEP_CACHE_DIR=self.packages.parent / "cache",
            STANDIN_DRIVER_VERSION=driver,
            STANDIN_CAPABILITY=gpu,
            **environment,
        )

    def results(self, arguments, *place, **options):
        self.command(arguments, *place, **options)
        return (self.folder / "out.csv").read_text()

    def install_extra_cuda12(self):
        folder = self.packages / "nvidia"
        (folder / "cublas").mkdir(parents=True)
        self.addCleanup(shutil.rmtree, folder)
        (folder / "cuda_nvrtc").symlink_to(NVRTC_12)
        (folder / "cublas/lib").symlink_to(BUILD / "standin/cublas")

    def test_each_driver_gives_the_bits_of_the_cpu(self):
        self.install_extra_cuda12()
        expected = self.results([*SWEEP, "--backend", "cpu"], 13000)
        for driver, gpu in [(13000, 80), (12040, 80), (12000, 86), (12040, 70), (13000, 70)]:
            with self.subTest(driver=driver, gpu=gpu):
                self.assertEqual(self.results([*SWEEP, "--backend", "cuda"], driver, gpu), expected)
        # An older NVRTC gives a newer GPU its PTX.
        only_12 = [self.packages]
        self.assertEqual(self.results([*SWEEP, "--backend", "cuda"], 13000, 120, only_12), expected)

    def test_the_extras_bring_cublas(self):
        self.install_extra_cuda12()
        few = [*SWEEP[:2], "--t-end", "1", "--mapping", "cublas"]
        self.assertIn("1 ok (auto; cuda, cublas mapping", self.command(few, 12040))

        folder = self.packages / "nvidia/cu13/lib"
        folder.mkdir(parents=True)
        for library in [
            *TOOLKIT.glob("libnvrtc*.so.13*"),
            BUILD / "standin/cublas/libcublas.so.13",
        ]:
            (folder / library.name).symlink_to(library)
        shutil.rmtree(self.packages / "nvidia/cublas")
        self.assertIn("1 ok", self.command(few, 13000, roots=[self.packages]))
        said = self.command(few, 12040, roots=[self.packages], fails=True)
        self.assertRegex(said, r"CUDA 12\.4, needs cuBLAS 12.*pip install 'stiffsweep\[cuda12\]'")

    def test_one_message_has_both_versions_and_the_remedy(self):
        for driver, gpu, roots, message in [
            (
                12040,
                80,
                [TOOLKIT],
                r"CUDA 12\.4 needs NVRTC 12, .* only 13\.\d.*stiffsweep\[cuda12\]",
            ),
            (
                13000,
                70,
                [TOOLKIT],
                r"sm_70 .* 13\.0 needs NVRTC 12, .* only 13.*stiffsweep\[cuda12\]",
            ),
            (
                13000,
                80,
                [self.folder],
                r"CUDA 13\.0 needs NVRTC 13, but stiffsweep has none.*stiffsweep\[cuda13\]",
            ),
            (
                12000,
                81,
                [NVRTC_12],
                r"needs NVRTC 12\.0, .* only 12\.4.*nvidia-cuda-nvrtc-cu12==12\.0",
            ),
            (
                11080,
                80,
                None,
                r"supports CUDA 11\.8, but stiffsweep needs 12\.0.*ubuntu-drivers install",
            ),
        ]:
            with self.subTest(driver=driver, gpu=gpu):
                asked = self.command([*SWEEP, "--backend", "cuda"], driver, gpu, roots, fails=True)
                self.assertRegex(asked, "error: .*" + message)
                chosen = self.command(LARGE, driver, gpu, roots)
                self.assertRegex(chosen, "falling back to the cpu back end: .*" + message)
                self.assertEqual(chosen.count("falling back"), 1)
                self.assertIn("100000 ok (auto; cpu", chosen)

    def test_a_driver_that_does_not_start(self):
        self.assertIn("sudo reboot", self.command(LARGE, 13000, start_status=803))
        # As on a login node, or with CUDA_VISIBLE_DEVICES empty.
        self.assertNotIn("falling back", self.command(LARGE, 13000, devices=0))

    def test_auto_takes_the_gpu_only_for_a_large_sweep(self):
        self.assertIn("(auto; cpu", self.command(SWEEP, 13090, 81))
        self.assertIn("(auto; cuda", self.command(LARGE, 13090, 81))


class OtherBuilds(ScratchTest):
    CUDA = SOURCE / "host/backends/cuda"
    COMPILER = ("c++", "-std=c++20", f"-I{SOURCE}", f"-I{SOURCE}/include")

    def test_the_driver_and_nvrtc_calls_compile_against_cuda_12(self):
        """cuBLAS's headers are left out, since they come in a package of 400 MB."""
        names = ["driver", "hardware", "hardware_stream", "memory_pool", "nvrtc_compiler"]
        text = "".join(f'#include "{self.CUDA}/toolkit/{name}.cpp"\n' for name in names)
        (self.folder / "all.cpp").write_text(text + "static_assert(CUDA_VERSION == 12020);")
        headers = [f"-I{NVRTC_12.parent}/{name}/include" for name in ("cuda_runtime", "cuda_nvrtc")]
        self.call(*self.COMPILER, *headers, "-fsyntax-only", "all.cpp")

    def test_one_without_cuda_says_so_beside_a_driver(self):
        (self.folder / "main.cpp").write_text(f"""
            #include "{self.CUDA}/driver_version.cpp"
            #include "{self.CUDA}/no_toolkit/no_toolkit.cpp"
            int main() try {{
              const auto platform = stiffsweep::backends::cuda::make_hardware_platform({{}});
              if (platform->has_driver()) platform->devices();
            }} catch (const stiffsweep::Error& error) {{ fmt::print("{{}}", error.what()); }}
            """)
        self.call(*self.COMPILER, "main.cpp", "-lfmt", "-ldl")
        said = self.call("./a.out", LD_LIBRARY_PATH=BUILD / "standin", STANDIN_DRIVER_VERSION=12040)
        self.assertRegex(
            said, r"supports CUDA 12\.4, but .* built without CUDA; install .* apt-get"
        )
