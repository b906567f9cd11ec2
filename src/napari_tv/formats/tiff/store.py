"""A TIFF's strips or tiles as a Zarr store, so that only those that are indexed are decoded."""

from typing import Any

from zarr.abc.store import OffsetByteRequest, RangeByteRequest
from zarr.storage import WrapperStore


class SegmentStore(WrapperStore[Any]):
    """Wraps tifffile's store, which refuses to give part of a chunk. Newer zarr asks for parts."""

    async def get(self, key: str, prototype: Any, byte_range: Any = None) -> Any:
        whole = await super().get(key, prototype)
        if whole is None or byte_range is None:
            return whole
        if isinstance(byte_range, RangeByteRequest):
            return whole[byte_range.start : byte_range.end]
        if isinstance(byte_range, OffsetByteRequest):
            return whole[byte_range.offset :]
        return whole[max(len(whole) - byte_range.suffix, 0) :]
