import itertools
import re
from pathlib import Path

from setuptools import find_packages, setup

HERE = Path(__file__).parent
VERSION = re.findall(r'__version__ = "(.+)"', (HERE / "tfsep/__init__.py").read_text("utf-8"))[0]

EXTRAS = {
    "museval": ["museval>=0.4.1", "musdb>=0.4.2"],
    "tensorboard": ["tensorboard"],
    "plot": ["matplotlib>=3.10"],
    # SpecAugment works without it, and uses its masks where it has wheels.
    "masking": ['tensorflow-io>=0.37; python_version < "3.13" and sys_platform != "win32"'],
    "dask": ["dask[distributed]>=2024.1"],
    "live": ["sounddevice>=0.5"],
    "images": ["Pillow>=10"],
    "litert": ["ai-edge-litert>=2.1", "flatbuffers"],
    "serving": ["tensorflow-serving-api>=2.21", "grpcio"],
    "tune": ["keras-tuner>=1.4.8", "scikit-learn", "tensorboard"],
}
EXTRAS["notebooks"] = ["nbclient", "nbformat", "ipykernel", *EXTRAS["plot"], *EXTRAS["tune"]]
EXTRAS["test"] = [
    "pytest>=8",
    "pytest-xdist>=3.8",
    "hypothesis",
    "jsonschema",
    "playwright",
    *itertools.chain(*EXTRAS.values()),
]
EXTRAS["dev"] = [*EXTRAS["test"], "build", "ruff", "mypy", "import-linter", "types-PyYAML"]
# After `test`, which takes in every extra above it: these are gigabytes of CUDA libraries.
EXTRAS["gpu"] = ['tensorflow[and-cuda]>=2.22; sys_platform == "linux"']

setup(
    name="tfsep",
    version=VERSION,
    description="Separate the singing voice and other stems from music",
    long_description=(HERE / "README.md").read_text("utf-8"),
    long_description_content_type="text/markdown",
    license_expression="Apache-2.0 AND LicenseRef-tfsep-weights",
    license_files=["LICENSE", "LICENSE-WEIGHTS"],
    author="The tfsep authors",
    keywords=["source separation", "singing voice", "stems", "music", "keras", "tensorflow"],
    classifiers=[
        "Development Status :: 4 - Beta",
        "Environment :: Console",
        "Intended Audience :: Developers",
        "Intended Audience :: Science/Research",
        "Operating System :: MacOS",
        "Operating System :: Microsoft :: Windows",
        "Operating System :: POSIX :: Linux",
        *(f"Programming Language :: Python :: 3.{minor}" for minor in range(11, 15)),
        "Topic :: Multimedia :: Sound/Audio :: Analysis",
        "Topic :: Scientific/Engineering :: Artificial Intelligence",
        "Typing :: Typed",
    ],
    # TensorFlow has wheels for no later Python.
    python_requires=">=3.11,<3.15",
    packages=find_packages(include=["tfsep", "tfsep.*"]),
    package_data={
        "tfsep": ["py.typed", "presets/*/*"],
        "tfsep.evaluation": ["**/*.html", "**/*.css", "**/*.js"],
        "tfsep.training": ["recipes/*.yaml", "recipes/edition-*/*.yaml"],
    },
    entry_points={"console_scripts": ["tfsep = tfsep.cli:main"]},
    install_requires=[
        # 19.2 (FFmpeg 9.1) reports a lack of memory as it ends an MP3 file, at the usual bit rates.
        "av>=18.1.1,<19.2",
        "charset-normalizer>=3.4.2",
        "filelock>=3.12",
        "keras>=3.16",
        "librosa>=0.11",
        "mido>=1.3.3",
        "mir_eval>=0.8,<0.9",  # 0.9 is to drop the BSS Eval that GNSDR needs.
        "numpy>=2.2",
        "onnx>=1.17",
        "onnxruntime>=1.21",
        "pydantic>=2.7",
        "PyYAML>=6",
        "scipy>=1.13",
        "soundfile>=0.13",
        "soxr>=0.5.0.post1",
        "tensorflow>=2.22",
        "tf2onnx>=1.17",
        "tqdm>=4.66",
    ],
    extras_require=EXTRAS,
)
