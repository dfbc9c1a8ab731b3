"""What has changed in a study since its stored results were computed."""

from collections.abc import Mapping

from chronofit.results.levels import describe
from chronofit.results.manifest import StudyManifest


def changes_between(old: StudyManifest, new: StudyManifest) -> list[str]:
    """The differences that would make the stored parts wrong for this run."""
    settings = {
        "name": "the study's name",
        "seed": "the seed",
        "block_size": "the block size",
        "keep": "keep",
        "level": "the interval level",
        "reference": "the reference method",
    }
    changes = [
        f"{title} was {getattr(old, name)!r} and is now {getattr(new, name)!r}"
        for name, title in settings.items()
        if getattr(old, name) != getattr(new, name)
    ]
    if old.name != new.name:
        return changes[:1]
    code = {
        "generate": "the generator",
        "exclude": "the exclusion rule",
        "parameters": "the list of parameters",
    }
    changes += [
        f"{title} has changed"
        for name, title in code.items()
        if old.fingerprint[name] != new.fingerprint[name]
    ]
    changes += _differences("metric", old.fingerprint["metrics"], new.fingerprint["metrics"])
    return list(dict.fromkeys(changes + _scenario_changes(old, new)))


def _scenario_changes(old: StudyManifest, new: StudyManifest) -> list[str]:
    if set(old.factors) != set(new.factors):
        return [f"the factors were {old.factors} and are now {new.factors}"]
    changes = []
    for name in new.factors:
        was, now = (type(each.scenarios[0].levels[name]) for each in (old, new))
        if was is not now and (was, now) != (int, float):
            changes.append(f"factor {name!r} held {was.__name__} and now holds {now.__name__}")
    current = {entry.key: entry for entry in new.scenarios}
    dropped = [entry for entry in old.scenarios if entry.key not in current]
    if dropped:
        changes.append(f"scenario {describe(dropped[0].levels)} is no longer in the study")
    for entry in old.scenarios:
        if entry.key in current:
            changes += _differences("method", entry.methods, current[entry.key].methods)
    return changes


def _differences(kind: str, old: Mapping[str, str], new: Mapping[str, str]) -> list[str]:
    changes = [f"{kind} {name!r} was removed" for name in old if name not in new]
    changes += [f"{kind} {name!r} was added" for name in new if name not in old]
    for name in old:
        if name in new and old[name] != new[name]:
            detail = f", from {old[name]} to {new[name]}" if "(" in old[name] + new[name] else ""
            changes.append(f"{kind} {name!r} has changed{detail}")
    if not changes and list(old) != list(new):
        changes.append(f"the order of the {kind}s has changed")
    return changes
