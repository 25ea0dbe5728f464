"""What the daemon attaches to watch over itself."""

from pathlib import Path

from pdalive.service.attachment import Attachment
from pdalive.service.metrics.disk import DiskWatch
from pdalive.service.station import Station


def attach(station: Station) -> list[Attachment]:
    config = station.config
    disk = DiskWatch(config, station.alarms)
    if config.metrics is None:
        return [disk]
    from pdalive.service.metrics.endpoint import Endpoint
    from pdalive.service.metrics.meters import Meters

    meters = Meters(config.instrument, Path(config.database), config.metrics.stalled_after_s)
    return [disk, meters, Endpoint(config.metrics, meters)]
