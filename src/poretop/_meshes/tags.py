"""The numbers of the physical groups in every mesh that poretop writes."""

COLLECTOR, MEMBRANE, DOMAIN, SECOND_COLLECTOR = 1, 2, 3, 4
CONTACTS = {"collector": COLLECTOR, "membrane": MEMBRANE}  # those of one electrode
COLLECTORS = {"collector": COLLECTOR, "second_collector": SECOND_COLLECTOR}
ALL_CONTACTS = CONTACTS | COLLECTORS
