"""Installs `openspiel_teegta`, and the folder games/ as `teegta_games`."""

from pathlib import Path

from setuptools import find_packages, setup

setup(
    name="openspiel_teegta",
    version="0.1.0",
    description="Tree-exploiting empirical game-theoretic analysis for OpenSpiel",
    long_description=Path(__file__).with_name("README.md").read_text("utf-8"),
    long_description_content_type="text/markdown",
    python_requires=">=3.11",
    packages=[*find_packages(include=["openspiel_teegta*"]), "teegta_games"],
    package_dir={"teegta_games": "games"},
    package_data={
        "openspiel_teegta": ["py.typed", "report/style.css"],
        "teegta_games": ["py.typed"],
    },
    install_requires=[
        "absl-py>=2.0",
        "cloudpickle>=3.0",
        "filelock>=3.13",
        "joblib>=1.5",
        "matplotlib>=3.8",
        "nashpy>=0.0.41",
        "numba>=0.60",
        "numpy>=2.0",
        "open_spiel>=2.0.2",
        "openpyxl>=3.1",
        "pyarrow>=16",
        "quantecon>=0.8",
        "scikit-learn>=1.5",
        "scipy>=1.13",
        "threadpoolctl>=3.1",
        "tqdm>=4.66",
    ],
    extras_require={
        "compare": ["cvxpy>=1.6"],
        "dask": ["distributed>=2025.1"],
        "dev": [
            "hypothesis",
            "mpe2",
            "mypy",
            "pandas",
            "pytest",
            "pytest-xdist",
            "ruff",
            "xlsxwriter",
        ],
        "dqn": ["dm-tree>=0.1.8", "torch>=2.4"],
        "pettingzoo": ["pettingzoo[classic]>=1.28"],
    },
    entry_points={"console_scripts": ["teegta = openspiel_teegta.cli.main:main"]},
)
