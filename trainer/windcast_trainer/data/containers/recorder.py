"""What Home Assistant's recorder holds of an entity, in each of the layouts that it has had.

Releases moved the attributes to `state_attributes` and the entity's id to `states_meta`, and put
Unix times in columns ending in `_ts`. The old columns stay, and rows may be of either kind.
"""

import json
import sqlite3
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

STATISTICS = {"statistics": 3600, "statistics_short_term": 300}
"""The seconds that a row of each table covers."""
_CIRCULAR = 2
"""`mean_type` of statistics whose mean is that of vectors."""


@dataclass(frozen=True)
class Entity:
    name: str
    unit: str
    """Its latest."""
    device_class: str = ""


class Recorder:
    def __init__(self, database: sqlite3.Connection, tables: dict[str, list[str]]) -> None:
        self._database, self._tables = database, tables
        self._states = "states"
        self._attributes = self._column("states", "attributes")
        if "state_attributes" in tables:
            self._states += " LEFT JOIN state_attributes USING (attributes_id)"
            self._attributes = f"coalesce(shared_attrs, {self._attributes})"
        matches = ["entity_id = :name"] * ("entity_id" in tables.get("states", ()))
        if "states_meta" in tables:
            matches.append(
                "metadata_id = (SELECT metadata_id FROM states_meta WHERE entity_id = :name)"
            )
        self._matches = matches

    def entities(self) -> list[Entity]:
        """The sensors. A `weather` entity is a forecast service's, and no measurement."""
        found: dict[str, Entity] = {}
        if "statistics_meta" in self._tables:
            query = "SELECT statistic_id, unit_of_measurement FROM statistics_meta"
            found = {str(n): Entity(str(n), str(u or "")) for n, u in self._database.execute(query)}
        for name, state_id in self._latest_states():
            query = f"SELECT {self._attributes} FROM {self._states} WHERE state_id = ?"
            unit, kind = _described(self._database.execute(query, [state_id]).fetchone()[0])
            found[name] = Entity(name, unit or found.get(name, Entity(name, "")).unit, kind)
        return [found[name] for name in sorted(found)]

    def with_unit(self, entity: Entity) -> Entity:
        """An unavailable sensor may have lost its unit, which its earlier states still have."""
        units = [entity.unit] if entity.unit else filter(None, self.states(entity.name)["unit"])
        return replace(entity, unit=["", *units][-1])

    def states(self, name: str) -> pd.DataFrame:
        """In order of `time`: the `state`, its `unit`, and when it was last `reported`."""
        time = self._seconds("states", "last_updated")
        reported = self._seconds("states", "last_reported")
        rows = [
            row
            for match in self._matches
            for row in self._database.execute(
                f"SELECT state_id, {time}, {reported}, CAST(state AS TEXT), {self._attributes} "
                f"FROM {self._states} WHERE {match}",
                {"name": name},
            )
        ]
        states = _frame(rows, ["id", "time", "reported"], ["state", "unit"]).drop_duplicates("id")
        states["unit"] = states["unit"].map({a: _described(a)[0] for a in set(states["unit"])})
        return states.sort_values(["time", "id"])

    def statistics(self, name: str, table: str) -> pd.DataFrame:
        """Each period's start as `time`, its `mean`, `min`, `max`, `unit` and `is_circular`."""
        rows = []
        if table in self._tables and "statistics_meta" in self._tables:
            # Rows from before an entity's mean became circular have a range, and no weight.
            is_circular = (
                f"{self._column('statistics_meta', 'mean_type')} = {_CIRCULAR} "
                f"AND ({self._column(table, 'mean_weight')} IS NOT NULL OR min IS NULL)"
            )
            rows = self._database.execute(
                f"SELECT {self._seconds(table, 'start')}, mean, min, max, {is_circular}, "
                f"unit_of_measurement FROM {table} JOIN statistics_meta "
                "ON metadata_id = statistics_meta.id WHERE statistic_id = ? AND mean IS NOT NULL",
                [name],
            ).fetchall()
        return _frame(rows, ["time", "mean", "min", "max", "is_circular"], ["unit"])

    def stops(self) -> np.ndarray:
        """When the recorder was shut down, in rising Unix seconds."""
        if "recorder_runs" not in self._tables:
            return np.empty(0)
        query = f"SELECT {self._seconds('recorder_runs', 'end')} FROM recorder_runs"
        return np.sort(_frame(self._database.execute(query).fetchall(), ["time"], [])["time"])

    def _latest_states(self) -> list[tuple[str, int]]:
        queries = []
        if "entity_id" in self._tables.get("states", ()):
            queries.append("SELECT entity_id, max(state_id) FROM states WHERE {} GROUP BY 1")
        if "states_meta" in self._tables:
            queries.append(
                "SELECT entity_id, (SELECT max(state_id) FROM states "
                "WHERE metadata_id = states_meta.metadata_id) FROM states_meta WHERE {}"
            )
        is_sensor = "entity_id LIKE 'sensor.%'"
        rows = (row for query in queries for row in self._database.execute(query.format(is_sensor)))
        return [(str(name), state_id) for name, state_id in rows if state_id is not None]

    def _column(self, table: str, name: str) -> str:
        return f'{table}."{name}"' if name in self._tables.get(table, ()) else "NULL"

    def _seconds(self, table: str, name: str) -> str:
        """SQL for Unix seconds. The older columns hold UTC as text."""
        from_text = f"round((julianday({self._column(table, name)}) - 2440587.5) * 86400, 3)"
        return f"coalesce({self._column(table, name + '_ts')}, {from_text})"


def _frame(rows: list[tuple[object, ...]], numbers: list[str], texts: list[str]) -> pd.DataFrame:
    frame = pd.DataFrame(rows, columns=numbers + texts, dtype=object)
    for column in numbers:
        frame[column] = pd.to_numeric(frame[column], errors="coerce").astype(float)
    for column in texts:
        frame[column] = [text if isinstance(text, str) else "" for text in frame[column]]
    return frame[frame["time"].between(0, 1e11)].copy()


def _described(attributes: str | None) -> tuple[str, str]:
    """The unit and the device class."""
    try:
        said = json.loads(attributes or "{}")
        return str(said.get("unit_of_measurement") or ""), str(said.get("device_class") or "")
    except (ValueError, TypeError, AttributeError):
        return "", ""
