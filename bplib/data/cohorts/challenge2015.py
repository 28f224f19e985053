"""``challenge2015``: 140 records of the PhysioNet/CinC Challenge 2015, from other hospitals."""

from pathlib import Path

from bplib.data.cohorts.cohort import Cohort, Piece, mended_by_fetch, resolve_data_dir
from bplib.data.formats.wfdb import channel_names, frames_on_disk, read_frames, read_header
from bplib.data.recording import Channel, Recording
from bplib.errors import InputError

_FOLDER = "challenge-2015"
_FRAME_HZ = 250
_ALARM_S = 300  # some records run on for half a minute
_ROLES = {"ecg": "II", "ppg": "PLETH", "abp": "ABP"}

# In order of number. The first letter is the kind of alarm.
_NAMES = """
v115l v119l f120s f121l v122s a123l f129l f130s a134s v135l v136s v140s v141l a142s v147l v148s
t175l v176s v177l a178s v179l v180s v181l v182s v200s v201l v202s v205l t213l t214s b215l b216s
v217l v218s v221l v222s a223l v224s t251l t252s v253l v254s v255l a272s a273l v291l v292s v293l
a297l v298s v325l b330s b331l b332s v336s v337l v338s b339l b340s a345l f346s v347l f352s v353l
v361l f362s a363l v364s v365l v370s v371l v373l v374s v403l v405l t406s f407l f408s t409l v431l
v432s v437l b456s v481l v482s v483l b484s b485l b486s v489l a490s v491l v492s v498s f500s v501l
v502s b515l b516s b517l v518s v519l v551l v552s a555l a556s v557l a558s v559l b560s b561l b562s
f563l v564s v568s v569l v570s v571l v573l v648s v649l a651l f657l b659l v663l t680s b706s v720s
v721l v726s v727l t731l a735l v743l a778s a780s v803l a810s v815l t816s
"""
RECORDS = tuple(_NAMES.split())


def person_of(record: str) -> str:
    """The first record of this one's run of neighbouring numbers, which are often one patient."""
    numbered = {int(name[1:4]): name for name in RECORDS}
    number = int(record[1:4])
    while number - 1 in numbered:
        number -= 1
    return numbered[number]


def _load(data_dir: str | Path | None = None) -> list[Recording]:
    folder = resolve_data_dir(data_dir) / _FOLDER
    with mended_by_fetch("challenge2015"):
        return [_record(folder / f"{name}.hea") for name in RECORDS]


def _record(header: Path) -> Recording:
    """The five minutes before the alarm, checked against the checksums in the header."""
    stated, frames = read_header(header), _ALARM_S * _FRAME_HZ
    is_whole = stated.fs == _FRAME_HZ and frames_on_disk(header, stated) >= frames
    if not is_whole or not set(_ROLES.values()) <= set(channel_names(stated)):
        raise InputError(f"{header}: does not hold five minutes of II, PLETH and ABP at 250 Hz")
    record = read_frames(header, physical=False)
    for digital, checksum in zip(record.e_d_signal, stated.checksum, strict=True):
        if checksum is not None and (digital.sum() - checksum) % 65536:
            raise InputError(f"{header.with_suffix('.mat')}: fails its checksum")
    signals = zip(channel_names(record), record.dac(expanded=True), record.units, strict=True)
    channels = {name: Channel(values[:frames], _FRAME_HZ, unit) for name, values, unit in signals}
    return Recording(header.stem, channels, _ROLES)


def _pieces(data_dir: Path) -> list[Piece]:
    return [
        Piece(name, [data_dir / _FOLDER / f"{name}.{end}" for end in ("hea", "mat")], _record)
        for name in RECORDS
    ]


COHORT = Cohort(
    name="challenge2015",
    about="real recordings from before bedside alarms, from the PhysioNet/CinC Challenge 2015",
    folder=_FOLDER,
    upstream="https://physionet.org/files/challenge-2015/1.0.0",
    upstream_folder="training/",
    pieces=_pieces,
    load=_load,
    typical_bytes=lambda file: 630_000 if file.suffix == ".mat" else 250,
)
