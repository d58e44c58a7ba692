"""Synthetic mixtures against a GAN alone and against NMF. None is given an isolated voice."""

from mir1k import Study

from tfsep.evaluation import SemiSupervisedNMF

study = Study(__doc__)
# No validation either, as picking an epoch by it would take true voices.
data = {"valid": None, "mixtures": study.mixtures, "solos": {"accompaniment": study.solos}}
study.compare(
    "synthetic-mixtures",
    {"full": data, "GAN": {**data, "settings": {"objective": {"terms": ["gan_c"]}}}},
)
if study.wants("NMF"):
    songs = (track.load(["accompaniment"]) for track in study.solos)
    nmf = SemiSupervisedNMF((song.stems["accompaniment"], song.sample_rate) for song in songs)
    print(f"{'NMF':12}", study.separation(nmf), sep="   ")
