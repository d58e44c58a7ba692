"""The words that name voices and instruments, and the group that each belongs to."""

# Each group with its members. A name that stands in no group is one of the four usual stems.
# fmt: off
_MEMBERS = {
    "vocals": "lead_vocals backing_vocals singer rapper dialogue beatbox",
    "backing_vocals": "choir",
    "drums": "kit kick snare toms hihat cymbals overheads",
    "other": "guitar keys strings plucked wind percussion effects music sampler",
    "guitar": "acoustic_guitar electric_guitar",
    "keys": "piano synth organ harpsichord clavinet mellotron celesta accordion harmonium",
    "piano": "rhodes wurlitzer",
    "synth": "pad arp moog theremin",
    "strings": "violin viola cello erhu",
    "plucked": "banjo mandolin ukulele harp sitar oud lute koto guzheng pipa liuqin zhongruan "
               "zither dulcimer yangqin bouzouki balalaika shamisen dobro tanpura kora autoharp",
    "wind": "brass woodwind harmonica melodica concertina bandoneon bagpipe didgeridoo kazoo",
    "brass": "trumpet trombone horn tuba cornet euphonium flugelhorn",
    "woodwind": "flute piccolo clarinet oboe bassoon saxophone recorder reed pipe panpipe dizi "
                "ocarina shakuhachi duduk whistle",
    "percussion": "clap snap shaker tambourine conga bongo cajon djembe tabla darbuka doumbek "
                  "timpani timbale cowbell bell chime triangle gong guiro cabasa castanet maraca "
                  "rattle clave woodblock xylophone vibraphone marimba glockenspiel kalimba "
                  "mallet steelpan",
    "effects": "scratch ambience noise foley riser",
    "music": "orchestra instrument",
}
_SPELLINGS = {
    "vocals": "vocal voice vox voc singing sung acapella acappella",
    "backing_vocals": "bv bgv bvox",
    "singer": "vocalist", "rapper": "rap", "beatbox": "beatboxing",
    "dialogue": "dialog speech speaker spoken narration narrator voiceover",
    "drums": "drum", "kit": "drumkit drumset", "kick": "bassdrum kickdrum", "toms": "tom",
    "snare": "snaredrum", "hihat": "hat hh highhat", "cymbals": "cymbal crash ride",
    "overheads": "overhead", "bass": "contrabass doublebass subbass bassline",
    "other": "rest", "guitar": "gtr gt guit", "keys": "keyboard", "piano": "pno",
    "synth": "synthesizer synthesiser", "organ": "hammond", "strings": "string",
    "violin": "fiddle", "cello": "violoncello celli", "saxophone": "sax", "ukulele": "uke",
    "percussion": "perc percussive", "vibraphone": "vibes", "glockenspiel": "glock",
    "tambourine": "tamb", "steelpan": "steeldrum", "effects": "effect fx sfx",
    "sampler": "sample", "plucked": "pluck", "ambience": "atmosphere ambient",
    "electric": "elec", "acoustic": "ac", "backing": "background back bg bkg", "lead": "ld",
}
# Words that say something of a stem, but not whether it is a voice.
QUALIFIERS = frozenset({
    "acoustic", "additional", "adlib", "alto", "amp", "backing", "baritone", "bowed", "chorus",
    "clean", "di", "distorted", "double", "dry", "electric", "female", "grand", "harmony",
    "harmonies", "high", "in", "l", "lead", "left", "low", "machine", "main", "male",
    "melody", "mic", "out", "r", "reverb", "rhythm", "right", "room", "section",
    "solo", "soprano", "stem", "sub", "tenor", "track", "upright", "verse", "wet",
})
# fmt: on

GROUP_OF = {name: group for group, names in _MEMBERS.items() for name in names.split()}
INSTRUMENT_WORDS = frozenset({*GROUP_OF, *_MEMBERS, "bass"})

_SINGULARS = {word: word for word in (*INSTRUMENT_WORDS, *QUALIFIERS) if "_" not in word} | {
    spelling: word for word, spellings in _SPELLINGS.items() for spelling in spellings.split()
}
WORDS = {
    spelling + ("es" if spelling.endswith(("s", "x", "ch", "sh")) else "s"): word
    for spelling, word in _SINGULARS.items()
    if len(spelling) > 1
} | _SINGULARS
"""The usual word for each spelling, singular or plural."""
