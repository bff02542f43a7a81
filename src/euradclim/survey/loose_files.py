"""Compare gauge sources and single files, like a given static mask, with the ledger.

The ledger is the results folder's list of the raw files that were read. These files belong to no
day, so each is known there by its role: a gauge source by its place, and a single file by the name
of its input.
"""

from collections.abc import Collection, Mapping, Sequence

from euradclim.config.model import Config
from euradclim.core.digests import digest, file_checksum
from euradclim.inputs.files import archive
from euradclim.inputs.files.archive import InputFile
from euradclim.record.entries import Record
from euradclim.record.raw_files import Changes, PresentFile, RawFile, compare
from euradclim.store import cache


def _checksums(entries: Collection[InputFile]) -> dict[InputFile, str]:
    """Compute the SHA-256 of each file's bytes as they are on disk, compressed or not.

    The checksums are cached until one of the files changes.
    """
    if not entries:
        return {}
    ordered = sorted(entries)
    key = digest(ordered)
    checksums = cache.find("file_checksums", key)
    if checksums is None:
        checksums = [file_checksum(entry.path) for entry in ordered]
        cache.store("file_checksums", key, checksums, durable=False)
    return dict(zip(ordered, checksums, strict=True))


def compare_with_ledger(
    paths: Mapping[str, str], recorded: Sequence[RawFile], record: Record
) -> tuple[dict[str, RawFile], Changes]:
    """Compare today's files with those in the ledger. Only new or touched files are read.

    Parameters
    ----------
    paths
        The path of each of today's files, by its role.
    recorded
        The ledger's files of the same input.

    Returns
    -------
    files
        Today's files by role, as the ledger is to hold them. An empty stub that stands in for a
        missing file is left out.
    changes
        How they differ from the recorded ones.
    """
    present = [PresentFile(role, archive.loose(path)) for role, path in paths.items()]
    changes = compare(recorded, present, _checksums)
    missing_roles = {file.role for file in changes.missing}
    entries = {
        role: entry for role, entry in present if entry.size > 0 or role not in missing_roles
    }

    # A file keeps its recorded checksum while its role, name, size and time are the same.
    recorded_checksums = {}
    for file in recorded:
        file = changes.retimed.get(file, file)
        recorded_checksums[file.role, file.name, file.size, file.stamp] = file.sha256
    identities = {
        role: (role, entry.name, entry.size, entry.stamp) for role, entry in entries.items()
    }
    new_checksums = _checksums(
        [entry for role, entry in entries.items() if identities[role] not in recorded_checksums]
    )

    files = {}
    for role, entry in entries.items():
        sha256 = recorded_checksums.get(identities[role]) or new_checksums[entry]
        place = record.place(entry.path)
        files[role] = RawFile(role, entry.name, entry.size, entry.stamp, sha256, place)
    return files, changes


def single_files(config: Config) -> dict[str, str]:
    """Return the path of each single file that the config names, by the name of its input."""
    paths = {
        "static_mask": config.static_mask.file,
        "radar_sites": config.climatology.radar_sites,
        "eobs": config.climatology.eobs,
    }
    return {input_name: path for input_name, path in paths.items() if path}
