"""What the page can ask for. A job sends events, each a dictionary with one key that names it."""

import base64
import re
import tempfile
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import ray_ssd
from ray_ssd.app import entries
from ray_ssd.app.edits import edited

Send = Callable[[dict[str, Any]], None]
Request = Mapping[str, Any]

_REPORTS = ("report.html", "report.docx")


def answer(request: Request, send: Send) -> None:
    """For an uploaded `file`, or a `text` with `changes`: the form, a rough answer, then the checked one."""
    if "file" in request:
        form, dropped = ray_ssd.describe(base64.b64decode(request["file"])), list[str]()
    else:
        form, dropped = _changed(request["text"], request.get("changes", []))
    send({"form": _as_shown(form) | {"dropped": dropped, "warnings": form.warnings}})
    if form.design:
        found = ray_ssd.preview(
            form.design,
            rough=lambda rough: send({"answer": vars(rough)}),
            progress=lambda line: send({"progress": line}),
        )
        assert found.result
        send({"answer": vars(found) | {"result": found.result.to_dict(), "printed": str(found.result)}})


def report(request: Request, send: Send) -> None:
    form = ray_ssd.describe(request["text"])
    if form.design is None:
        raise ray_ssd.InputError(form.fault)
    with tempfile.TemporaryDirectory() as folder:
        result = ray_ssd.solve(form.design, out=folder, progress=False)
        if result.n is None:
            raise ray_ssd.RunError(str(result))
        send(
            {"files": {name: base64.b64encode(Path(folder, name).read_bytes()).decode() for name in _REPORTS}}
        )


def pilot(request: Request, send: Send) -> None:
    """The `file` is stored under a harmless form of its `name`, which the design's comments cite."""
    name = re.sub(r"[^\w.-]", "_", request["name"], flags=re.A)[-80:].lstrip(".") or "pilot"
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, name)
        path.write_bytes(base64.b64decode(request["file"]))
        try:
            found = ray_ssd.design_from_pilot(path, **request["options"])
        except ray_ssd.InputError as error:
            message = " ".join([*getattr(error, "__notes__", ()), str(error)])
            raise ray_ssd.InputError(message.replace(str(path), name)) from None
    text, *notes = (each.replace(str(path), name) for each in (found.text, *found.notes))
    send({"pilot": {"text": text, "notes": [*_said_in_comments(text), *notes]}})


def _said_in_comments(text: str) -> list[str]:
    """What a pilot's file says of its coding and its placeholders, since the form shows no comment."""
    coding = re.findall(r"^# (Outcome .*(?:\n# (?!CHECK:).*)*)", text, re.M)[:1]
    placeholders = re.findall(r"^(\[\w+\])?\n?# PLACEHOLDER: (.*(?:\n# .*)*)\n(\w+)", text, re.M)
    said = [*coding, *(f"Placeholder at {table or key}: {words}" for table, words, key in placeholders)]
    return [each.replace("\n#", "") for each in said]


JOBS = {"answer": answer, "report": report, "pilot": pilot}


def _changed(text: str, changes: list[Request]) -> tuple["ray_ssd.Form", list[str]]:
    """A choice may put its table under another schema. The keys that only the earlier one took then go.

    Those are returned too, with their values.
    """
    form = ray_ssd.describe(edited(text, changes))
    if tables := [tuple(change["place"][:-1]) for change in changes if change.get("chosen")]:
        known = {f.place for section in ray_ssd.describe(text).sections for f in section.fields if f.known}
        left = [f for s in form.sections if s.place in tables for f in s.fields if not f.known]
        if dropped := [field for field in left if field.place in known]:
            form = ray_ssd.describe(edited(form.text, [{"place": field.place} for field in dropped]))
            return form, [f"{field.key} = {entries.write(field.value)}" for field in dropped]
    return form, []


def _as_shown(form: "ray_ssd.Form") -> dict[str, Any]:
    def shown(field: Any) -> dict[str, Any]:
        bare = isinstance(field.value, str) and (field.is_text or field.choices)
        default = f"{field.default:g}" if isinstance(field.default, float) else field.default
        return vars(field) | {
            "value": field.value if bare else entries.write(field.value),
            "default": str(default).lower() if isinstance(default, str | int) else "",
        }

    sections = [vars(section) | {"fields": list(map(shown, section.fields))} for section in form.sections]
    return {"text": form.text, "sections": sections, "fault": form.fault, "place": form.fault_place}
