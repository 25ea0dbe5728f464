from pdalive.service.attachment import Attachment
from pdalive.service.station import Station


def attach(station: Station) -> list[Attachment]:
    return []
