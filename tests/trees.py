from pathlib import Path


def snapshot(folder):
    """Every file within a folder, hidden or not: its bytes, and when it was written."""
    files = (path for path in Path(folder).rglob("*") if path.is_file())
    return {
        path.relative_to(folder).as_posix(): (path.read_bytes(), path.stat().st_mtime_ns) for path in files
    }
