"""FactorGAN against a plain GAN for separation, with four paired songs."""

from mir1k import Study

from tfsep.corpora import TWO_STEMS

study = Study(__doc__)
data = {"data": study.paired, "mixtures": study.mixtures}
study.compare(
    "factorgan",
    {
        "FactorGAN": {**data, "solos": dict.fromkeys(TWO_STEMS, study.solos)},
        "GAN": {**data, "settings": {"objective": {"factorisation": "joint"}}},
    },
)
