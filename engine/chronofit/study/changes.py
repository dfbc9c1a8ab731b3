"""The settings that a folder's run cannot change."""

from chronofit.results.manifest import StudyManifest

_SETTINGS = {
    "name": "the study's name",
    "seed": "the seed",
    "block_size": "the block size",
    "keep": "keep",
    "level": "the interval level",
}


def changes_between(old: StudyManifest, new: StudyManifest) -> list[str]:
    changes = [
        f"{title} was {getattr(old, name)!r} and is now {getattr(new, name)!r}"
        for name, title in _SETTINGS.items()
        if getattr(old, name) != getattr(new, name)
    ]
    if old.name != new.name:
        return changes[:1]
    if set(old.factors) != set(new.factors):
        changes.append(f"the factors were {old.factors} and are now {new.factors}")
    if old.share != new.share:
        was, now = (each.share or "the whole" for each in (old, new))
        changes.append(f"the shard was {was} and is now {now}")
    return changes
