"""Comparing files that are named one by one, gauge sources and single files, with the ledger."""

from collections.abc import Collection, Mapping, Sequence

from euradclim.config.model import Config
from euradclim.core.digests import digest, file_checksum
from euradclim.inputs.files import archive
from euradclim.inputs.files.archive import InputFile
from euradclim.record.entries import Record
from euradclim.record.raw_files import Changes, Present, RawFile, compare
from euradclim.store import cache


def _checksums(entries: Collection[InputFile]) -> dict[InputFile, str]:
    """Of the files' own bytes, packed or not. They are cached until the files change."""
    ordered = sorted(entries)
    key = digest(ordered)
    found = cache.find("file_checksums", key) if ordered else []
    if found is None:
        found = [file_checksum(entry.path) for entry in ordered]
        cache.store("file_checksums", key, found, durable=False)
    return dict(zip(ordered, found, strict=True))


def look_at(
    paths: Mapping[str, str], recorded: Sequence[RawFile], record: Record
) -> tuple[dict[str, RawFile], Changes]:
    """Today's files by their role, as the ledger is to hold them, and how they differ from it.

    `paths` has each file by its role. The stub of a missing file is left out. Only files that are
    new or have a new time are read.
    """
    present = [Present(role, archive.loose(path)) for role, path in paths.items()]
    changes = compare(recorded, present, _checksums)
    missing = {file.role for file in changes.missing}
    present = [file for file in present if file.entry.size > 0 or file.role not in missing]
    known = {}
    for file in recorded:
        file = changes.retimed.get(file, file)
        known[file.role, file.name, file.size, file.stamp] = file.sha256
    identities = {role: (role, entry.name, entry.size, entry.stamp) for role, entry in present}
    new = _checksums([entry for role, entry in present if identities[role] not in known])
    files = {
        role: RawFile(
            *identities[role], known.get(identities[role]) or new[entry], record.place(entry.path)
        )
        for role, entry in present
    }
    return files, changes


def single_files(config: Config) -> dict[str, str]:
    """The paths of the files that a key names by itself, by the name of their input."""
    named = {
        "static_mask": config.static_mask.file,
        "radar_sites": config.climatology.radar_sites,
        "eobs": config.climatology.eobs,
    }
    return {kind: path for kind, path in named.items() if path}
