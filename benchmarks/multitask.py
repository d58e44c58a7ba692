"""Joint separation and detection against each task alone."""

from mir1k import Study

study = Study(__doc__)
paired = study.paired + study.solos
labelled = paired + study.mixtures
study.compare(
    "multitask",
    {
        "separation": {"data": paired, "settings": {"objective": {"alpha": 1}}},
        "detection": {"labelled": labelled, "settings": {"objective": {"alpha": 0}}},
        "joint": {"data": paired, "labelled": labelled},
    },
)
