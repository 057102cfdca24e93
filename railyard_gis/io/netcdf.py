"""Reading and writing netCDF through bytes: on Windows its library fails on non-ASCII paths."""

from pathlib import Path

import xarray as xr

#: The library wants a name even for a file in memory.
IN_MEMORY = "in-memory.nc"


def write_netcdf(data: xr.Dataset, path: Path) -> None:
    """Write a dataset, with its matrices compressed."""
    import netCDF4

    matrices = [name for name, values in data.items() if values.ndim == 2 and values.dtype != "O"]
    encoding = {name: {"zlib": True, "complevel": 1} for name in matrices}
    file = netCDF4.Dataset(IN_MEMORY, "w", memory=0)
    try:
        data.dump_to_store(xr.backends.NetCDF4DataStore(file), encoding=encoding)
    finally:
        content = file.close()
    path.write_bytes(content)


def read_netcdf(path: Path) -> xr.Dataset:
    """Read a whole dataset into memory."""
    import netCDF4

    with netCDF4.Dataset(IN_MEMORY, memory=path.read_bytes()) as file:
        data = xr.open_dataset(xr.backends.NetCDF4DataStore(file), decode_timedelta=False).load()
    data.set_close(None)
    # Loaded strings have a fixed width, and would be cut when joined or assigned.
    texts = {k: v.astype(object) for k, v in data.variables.items() if v.dtype.kind in "UT"}
    return data.assign(texts).drop_encoding()
